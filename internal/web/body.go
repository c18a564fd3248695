package web

import (
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"net/http"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"example.com/bcestream/event"
	"example.com/bcestream/internal/decode/textfile"
)

// A broker's usual limit of 1 MiB counts the headers too, ours among them.
var errTooLarge = refuse(http.StatusRequestEntityTooLarge, "too_large",
	"the message has more than 1 MiB less 4 KiB with its headers, so nothing was stored; send its events in several")

// body is a request's body as it was sent, with what its headers say of it.
type body struct {
	sent    []byte
	gzipped bool
	charset encoding.Encoding // nil if none is stated
}

// charsetParameter is more lenient than package mime, which drops every parameter
// of a content type that has one slip in it.
var charsetParameter = regexp.MustCompile(`(?i)\bcharset\s*=\s*["']?([^"';,\s]*)`)

func unsupported(format string, args ...any) error {
	return refuse(http.StatusUnsupportedMediaType, "unsupported_body", format, args...)
}

func readBody(w http.ResponseWriter, r *http.Request) (b body, err error) {
	if b.sent, err = readAtMost(r.Body); err != nil {
		return b, err
	}
	b.gzipped = bytes.HasPrefix(b.sent, []byte("\x1f\x8b"))
	switch coding := strings.ToLower(strings.Join(r.Header.Values("Content-Encoding"), ",")); coding {
	case "", "identity", "utf-8", "utf8": // Some clients put their charset here.
	case "gzip", "x-gzip":
		if !b.gzipped {
			return b, badRequest("Content-Encoding says gzip, but the body is not, so nothing was stored")
		}
	default:
		w.Header().Set("Accept-Encoding", "gzip")
		return b, unsupported("Content-Encoding is %.80q, so nothing was stored; send the body as it is, or with gzip", coding)
	}
	contentType := r.Header.Get("Content-Type")
	if strings.HasPrefix(strings.ToLower(contentType), "multipart/") {
		return b, unsupported("the body is multipart, as a form uploads a file, so nothing was stored; " +
			"send the message itself as the body, as with curl --data-binary @FILE")
	}
	if stated := charsetParameter.FindStringSubmatch(contentType); stated != nil {
		if b.charset, err = textfile.CodePage(stated[1]); err != nil {
			return b, unsupported("the charset %.80q is unknown, so nothing was stored; send UTF-8", stated[1])
		}
	}
	return b, nil
}

// needsDecoding reports a charset other than UTF-8.
func (b body) needsDecoding() bool { return b.charset != nil && b.charset != unicode.UTF8 }

// text returns the body unpacked, and in UTF-8. A byte-order mark overrides the charset.
func (b body) text() ([]byte, error) {
	if !b.gzipped && !b.needsDecoding() {
		return b.sent, nil
	}
	var r io.Reader = bytes.NewReader(b.sent)
	if b.gzipped {
		var err error
		if r, err = gzip.NewReader(r); err != nil {
			return nil, errUnreadable(err)
		}
	}
	if b.needsDecoding() {
		r = transform.NewReader(r, unicode.BOMOverride(b.charset.NewDecoder()))
	}
	return readAtMost(r)
}

func readAtMost(r io.Reader) ([]byte, error) {
	all, err := io.ReadAll(http.MaxBytesReader(nil, io.NopCloser(r), event.MaxMessageBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errTooLarge
	} else if err != nil {
		return nil, errUnreadable(err)
	}
	return all, nil
}

func errUnreadable(cause error) error {
	return badRequest("the body is cut short or damaged, so nothing was stored: %v", cause)
}
