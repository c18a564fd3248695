package main

import (
	"fmt"
	"slices"

	"example.com/bcestream/event"
)

var (
	// postedSide takes events over HTTP and from its outside broker.
	postedSide     = side{name: "posted to", callers: 1}
	stockedSide    = side{name: "stocked", embedded: true, stocked: true}
	outsideSide    = side{name: "stocked, on an outside broker", callers: 1, stocked: true}
	httpBridgeSide = side{name: "HTTP bridge", route: httpBridge}
	folderSide     = side{name: "folder bridge", route: folderBridge}
	natsOutputSide = side{name: "NATS output", route: natsOutput}
	webhookSide    = side{name: "webhook", route: webhookOutput}
)

// stock gives the service n lots that have ended, L0 the oldest, n open ones, and the graded lot BIG of n chips.
func (t *trial) stock() error {
	var s script
	for i := range t.n {
		newRecording(&s, fmt.Sprint("L", i), 3, 1, labelled(i)).run(nil)
		newRecording(&s, fmt.Sprint("open", i), 3, 1, event.Settings{})
	}
	newRecording(&s, "BIG", t.n, 0.95, event.Settings{Grade: event.Some(true)}).run(nil)
	err := t.overHTTP(&s)
	settle(t.ctx, t.pid)
	return err
}

// entries lists the wide table, with the entries of each side together.
func entries() []entry {
	var files, service []entry
	for _, f := range features {
		recorded := func(deliver func(*trial, *script) error) func(*trial) error {
			return func(t *trial) error {
				var s script
				f.play(&s, fmt.Sprint("T", t.attempt), t.n)
				return deliver(t, &s)
			}
		}
		files = append(files, entry{commandSide, f.name, "`replay`", 10, recorded((*trial).asFile)})
		service = append(service,
			entry{postedSide, f.name, "HTTP", 10, recorded((*trial).overHTTP)},
			entry{postedSide, f.name, "the bus", 10, recorded((*trial).overBus)})
	}
	// get and ask time a route and a command on the stocked service. The answer must hold the phrase.
	get := func(feature, route string, growth int, phrase string) entry {
		return entry{stockedSide, feature, "`GET /api/" + route + "`", growth, func(t *trial) error { return t.get(route, phrase) }}
	}
	ask := func(feature, line string, growth int, phrase string) entry {
		return entry{stockedSide, feature, "`" + line + "`", growth, func(t *trial) error { return t.say(0, line+" --http "+t.api, phrase) }}
	}

	return slices.Concat(files, []entry{
		{commandSide, "a refused sample", "`replay`", 10, (*trial).refusal},
		{commandSide, "our events as CSV", "`replay`", 10, fileOf("replay", "", ownCSV)},
		{commandSide, "a site's JSON", "`replay`", 10, fileOf("replay", siteRules, siteJSON)},
		{commandSide, "a site's JSON", "`map`", 10, fileOf("map", siteRules, siteJSON)},
		{commandSide, "a site's CSV", "`replay`", 10, fileOf("replay", siteRules, siteCSV)},
		{commandSide, "a site's CSV", "`map`", 10, fileOf("map", siteRules, siteCSV)},
		{commandSide, "a site's workbook", "`replay`", 10, fileOf("replay", siteRules, siteWorkbook)},
		{commandSide, "a site's workbook", "`map`", 10, fileOf("map", siteRules, siteWorkbook)},
		{commandSide, "a site's XML report", "`replay`", 10, reportOf("replay")},
		{commandSide, "a site's XML report", "`map`", 10, reportOf("map")},
		{commandSide, "a site's Avro message", "`map`", 10, (*trial).mapAvro},
		{commandSide, "planning", "`plan`", 10, planOf("")},
		{commandSide, "planning for 8 jigs that err", "`plan`", 10, planOf("--jigs 8 --grade --jig-error 0.01")},
	}, service, []entry{
		{postedSide, "many lots", "HTTP", 10, manyLots((*trial).overHTTP)},
		{postedSide, "many lots", "the bus", 10, manyLots((*trial).overBus)},
		{postedSide, "many lots", "`send`", 10, manyLots((*trial).bySend)},
		{postedSide, "a simulated line", "`simulate`", 10, (*trial).simulate},
		{siteBridgeSide, "a site's JSON", "a NATS bridge", 10, manyLots((*trial).overBus)},
		{mqttJigSide, "many lots", "an MQTT bridge and output", 10, manyLots((*trial).overBus)},
		{httpBridgeSide, "a site's JSON, a tenth as much", "an HTTP bridge", 10, (*trial).postToBridge},
		{folderSide, "a site's CSV, a file for each lot", "a folder bridge", 10, (*trial).dropFiles},
		{natsOutputSide, "decisions in a site's shape", "a NATS output", 10, manyLots((*trial).toTopic)},
		{webhookSide, "certificates", "a webhook", 10, manyLots((*trial).toWebhook)},
		{webhookSide, "refused certificates", "`resend`", 10, manyLots((*trial).resend)},

		get("the line's state", "line", 1, `"counts"`),
		ask("the line's state", "health --ready", 1, "ready"),
		get("the newest lots", "lots", 1, `"BIG"`),
		ask("the newest lots", "lots", 1, "BIG"),
		get("lots by state", "lots?state=certified", 1, `"certified"`),
		get("lots by flag", "lots?disputed=true", 1, `"lots":[]`),
		get("search by label", "lots?q=A-0-Z", 10, `"L0"`),
		ask("search by label", "lots A-0-Z", 10, "L0"),
		ask("search by date", "lots --to 2020-01-01 --csv", 10, "lot,state"),
		get("search for a chip", "chips/L0x1", 1, `"L0"`),
		ask("search for a chip", "lots --chip L0x1", 1, "certified"),
		ask("all lots", "lots --limit 0", 10, "L0 "),
		ask("all lots", "lots --limit 0 --json", 10, `"L0"`),
		get("all lots", "lots.csv", 10, "L0,"),
		ask("all lots", "lots --csv", 10, "L0,"),
		get("yield", "trend", 1, `"yield"`),
		ask("yield", "lots --trend --limit 0", 10, "L0 "),
		get("jigs", "jigs", 1, `"J1"`),
		ask("jigs", "jigs", 1, "J1"),
		get("the oldest test", "tests?limit=1", 1, `"open0"`),
		get("one lot's tests", "tests?lot=open7", 1, `"open7"`),
		get("one lot", "lots/BIG", 1, `"graded"`),
		get("a page of steps", "lots/BIG/steps?from=5", 1, `"steps"`),
		get("a page of results", "lots/BIG/results?from=5", 1, `"a_says"`),
		get("a page of chips", "lots/BIG/chips?from=5", 1, `"BIGx5"`),
		ask("the last steps", "explain BIG --last 10", 1, "graded"),
		ask("all steps", "explain BIG", 10, "graded"),
		ask("all chips", "explain BIG --chips", 10, "BIGx20 "),
		get("all chips", "lots/BIG/chips.csv", 10, "BIGx20,"),
		ask("the bad chips", "explain BIG --chips --only bad --csv", 10, "lot,chip"),
		get("signed evidence", "lots/BIG/evidence", 10, `"signature"`),
		ask("signed evidence", "explain BIG --json", 10, `"signature"`),
		{stockedSide, "signed evidence", "`verify`", 10, (*trial).verify},
		get("a certificate, once its digest is known", "lots/BIG/certificate", 1, `"digest"`),
		ask("a certificate, once its digest is known", "explain BIG --certificate", 1, "Digest"),
		{stockedSide, "planning", "`GET /api/plan`", 10, func(t *trial) error { return t.get(fmt.Sprint("plan?size=", t.n), `"mean_tests"`) }},
		{stockedSide, "one claim among the lots", "HTTP", 1, (*trial).claim},
		{stockedSide, "one correction among the lots", "`withdraw`", 1, correction("withdraw %s --test 1", "test")},
		{stockedSide, "one correction among the lots", "`amend`", 1, correction("amend %s --size 5", "test")},
		{stockedSide, "one correction among the lots", "`recall`", 1, correction("recall %s", "revoked")},
		{stockedSide, "a backup", "`backup`", 10, (*trial).backup},
		{stockedSide, "a backup", "`restore`", 10, (*trial).restore},
		// Each lot has subjects of its own, and a NATS server loads its index of all subjects as it starts.
		{stockedSide, "a restart, with the embedded broker's index of subjects", "`run`", 10, (*trial).restartAfterKill},
		{outsideSide, "a restart", "`run`", 1, (*trial).restartAfterKill},
	})
}
