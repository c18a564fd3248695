package web

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/net/websocket"

	"example.com/bcestream/internal/testkit/proctest"
)

// firefox drives a tab over WebDriver BiDi.
type firefox struct {
	t      *testing.T
	socket *websocket.Conn
	tab    string
	calls  int
}

// object is a command's parameters.
type object = map[string]any

// The browser is to reach nothing but the test's server.
const firefoxPreferences = `user_pref("network.dns.disabled", true);
user_pref("network.captive-portal-service.enabled", false);
user_pref("network.connectivity-service.enabled", false);
user_pref("dom.ipc.processPrelaunch.enabled", false);
`

func startFirefox(t *testing.T) driver {
	const origin = "http://127.0.0.1"
	path, profile, port := findBrowser(t, "firefox-esr", "firefox"), t.TempDir(), fmt.Sprint(proctest.FreePorts(1))
	must(t, os.WriteFile(filepath.Join(profile, "user.js"), []byte(firefoxPreferences), 0o600))
	process := proctest.Command{Path: path, Args: []string{
		"--headless", "--no-remote", "--profile", profile, "--remote-debugging-port", port, "--remote-allow-origins", origin,
	}}.Start(t)
	process.Await("WebDriver BiDi listening")
	socket, err := websocket.Dial("ws://127.0.0.1:"+port+"/session", "", origin)
	must(t, err)
	f := &firefox{t: t, socket: socket}
	t.Cleanup(func() {
		must(t, f.call("browser.close", object{}, nil))
		process.Wait()
	})
	must(t, f.call("session.new", object{"capabilities": object{}}, nil))
	must(t, f.call("session.subscribe", object{"events": []string{"log.entryAdded"}}, nil))
	var created struct{ Context string }
	must(t, f.call("browsingContext.create", object{"type": "tab"}, &created))
	f.tab = created.Context
	return f
}

// call reads until the command's answer, and takes the console's entries on the way.
func (f *firefox) call(method string, params object, result any) error {
	f.calls++
	params["context"] = f.tab
	err := f.socket.SetDeadline(time.Now().Add(patience))
	if err == nil {
		err = websocket.JSON.Send(f.socket, object{"id": f.calls, "method": method, "params": params})
	}
	for err == nil {
		var m struct {
			ID            int
			Type, Message string
			Params        struct{ Text string }
			Result        json.RawMessage
		}
		switch err = websocket.JSON.Receive(f.socket, &m); {
		case m.Type == "event":
			f.t.Errorf("the page's console says: %s", m.Params.Text)
		case m.Type == "error":
			err = fmt.Errorf("%s: %s", method, m.Message)
		case m.ID == f.calls && result == nil:
			return nil
		case m.ID == f.calls:
			return json.Unmarshal(m.Result, result)
		}
	}
	return err
}

func (f *firefox) navigate(url string) error {
	return f.call("browsingContext.navigate", object{"url": url, "wait": "complete"}, nil)
}

func (f *firefox) evaluate(expression string) (string, error) {
	var answer struct {
		Result           struct{ Value string }
		ExceptionDetails *struct{ Text string }
	}
	err := f.call("script.evaluate", object{"expression": expression, "target": object{"context": f.tab}, "awaitPromise": true}, &answer)
	if answer.ExceptionDetails != nil {
		err = fmt.Errorf("%s, in %s", answer.ExceptionDetails.Text, expression)
	}
	return answer.Result.Value, err
}

func (f *firefox) resize(width, height int64) error {
	return f.call("browsingContext.setViewport", object{"viewport": object{"width": width, "height": height}}, nil)
}

func (f *firefox) act(device string, actions ...object) error {
	return f.call("input.performActions", object{"actions": []object{{"type": device, "id": device, "actions": actions}}}, nil)
}

func (f *firefox) strike(keys string) error {
	var actions, release []object
	for _, key := range keys {
		actions = append(actions, object{"type": "keyDown", "value": string(key)})
		if release = append([]object{{"type": "keyUp", "value": string(key)}}, release...); string(key) != control {
			actions, release = append(actions, release...), nil
		}
	}
	return f.act("key", actions...)
}

func (f *firefox) tap(x, y int64) error {
	return f.act("pointer", object{"type": "pointerMove", "x": x, "y": y}, object{"type": "pointerDown", "button": 0}, object{"type": "pointerUp", "button": 0})
}

func (f *firefox) file(method string, params object) ([]byte, error) {
	var answer struct{ Data []byte }
	err := f.call(method, params, &answer)
	return answer.Data, err
}

func (f *firefox) screenshot(wholePage bool) ([]byte, error) {
	return f.file("browsingContext.captureScreenshot", object{"origin": map[bool]string{true: "document", false: "viewport"}[wholePage]})
}

func (f *firefox) pdf(width, height float64) ([]byte, error) {
	return f.file("browsingContext.print", object{"page": object{"width": 2.54 * width, "height": 2.54 * height}})
}
