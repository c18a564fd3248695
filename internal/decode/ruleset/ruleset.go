// Package ruleset defines each version of the rules as a set of named flags. Code
// that differs between versions asks for a flag, and never compares version numbers.
//
// A log that a release has decided must give the same bytes for good. So a released
// version never gains or loses a flag, and a changed rule is a new flag of a new version.
package ruleset

// Flag is one rule that some versions have. Every version has the zero Flag.
type Flag uint64

const (
	// TrimIDs drops the framing that a scanner or a PLC puts around an id.
	TrimIDs Flag = 1 << iota
	// RefuseGarbledIDs rejects an id that holds the replacement character.
	RefuseGarbledIDs
	// RefuseThousands rejects a count such as "3.000", which has two meanings.
	RefuseThousands
	// NameDoubleEncoding says so when a message's JSON was encoded twice.
	NameDoubleEncoding
	// Provenance gives a bridged event's rejection the place of the site's own message.
	Provenance
	// Amendments adds the event lot.amended.
	Amendments
	// Spider adds that strategy, its risk and jig_error, and the test that a result names.
	Spider
	// CountRemoved lets a chip that agreed count for the candidate after its removal.
	CountRemoved
	// CrossChecks tests an accusation again before a two-way lot is certified.
	CrossChecks
	// Contradictions reads both verdicts of a result. Without it a result is a pass or
	// a failure, which loses the proof in a chip that calls its accuser good.
	Contradictions
	// CancelKeepsCertificate only ends the grading of a certified lot that is
	// cancelled. Without it that lot fails.
	CancelKeepsCertificate
	// WaitByTest times a test's wait from its first request. Without it the wait
	// starts again with each attempt, which a test.waited must then name.
	WaitByTest
	// Confirmation tries a certificate and each bad grade on the jig before they are
	// published, unless the lot says confirm: false, and checks the evidence. It also counts
	// contradictions in one-way lots, and revokes for two that no test can settle.
	Confirmation
	// Corrections adds the withdrawals and the recall, takes a disputed result out of
	// force, and decides a corrected lot anew.
	Corrections
	// RevisedSettings lets an amendment state any setting, and a setting come late. A raised
	// bound counts in any event, even a rejected one, and a risk means the strategy spider.
	RevisedSettings
	// CapRejections publishes only the first rejections of a message, and one that counts the rest.
	CapRejections
	// Claims lets a jig claim a test for a lease, and a test be requested again by the clock.
	Claims
	// Insertions counts how often each chip is put into a jig, and adds the setting that limits it.
	Insertions
	// Labels adds that setting.
	Labels
	// RefuseDamagedIDs rejects an id that shows two scans or lost letters, and a
	// chip whose id only looks different from another's. It adds the setting exact_ids.
	RefuseDamagedIDs
	// Packs gives each event of a pack the headers that it had as a message of its own.
	Packs
)

const rules2 = TrimIDs | RefuseGarbledIDs | RefuseThousands | NameDoubleEncoding | Provenance |
	Amendments | Spider | CountRemoved | CrossChecks | Contradictions | CancelKeepsCertificate | WaitByTest

const rules3 = rules2 | CapRejections | Confirmation | Corrections | RevisedSettings | Claims | Insertions | Labels | RefuseDamagedIDs | Packs

// versions has the flags of each version. Version 0 is rules 1 as format 1 stored them.
var versions = [...]Flag{1: 0, 2: rules2, 3: rules3}

// Newest is the highest version.
const Newest = len(versions) - 1

// Has reports whether a version of the rules has a flag.
func Has[Version ~uint8](version Version, flag Flag) bool {
	return versions[min(int(version), Newest)]&flag == flag
}

// Since returns the first version that has a flag.
func Since(flag Flag) int {
	version := 1
	for versions[version]&flag != flag {
		version++
	}
	return version
}
