package checkpoint

import (
	"bytes"
	"errors"
)

// Undelivered holds the messages that one output could not deliver, under keys
// that the output chooses. Each change is synced.
type Undelivered struct {
	store  *Store
	prefix string
}

// Undelivered returns those of the named output, or those that the named shard has postponed.
func (s *Store) Undelivered(output string) Undelivered {
	return Undelivered{s, string(keyUndelivered) + output + "\x00"}
}

// Put stores a message, and reports whether its key was new.
func (u Undelivered) Put(key string, message []byte) (added bool, err error) {
	old, err := get(u.store.db, []byte(u.prefix+key))
	if err != nil {
		return false, err
	}
	return old == nil, classify(u.store.db.Set([]byte(u.prefix+key), message, u.store.sync))
}

// Delete removes a message.
func (u Undelivered) Delete(key string) error {
	return classify(u.store.db.Delete([]byte(u.prefix+key), u.store.sync))
}

// Change stores several messages in one write, and removes those that are nil.
func (u Undelivered) Change(messages map[string][]byte) (err error) {
	b := u.store.db.NewBatch()
	for key, message := range messages {
		if message == nil {
			err = errors.Join(err, b.Delete([]byte(u.prefix+key), nil))
		} else {
			err = errors.Join(err, b.Set([]byte(u.prefix+key), message, nil))
		}
	}
	if err == nil && !b.Empty() {
		err = b.Commit(u.store.sync)
	}
	return classify(errors.Join(err, b.Close()))
}

// After returns the message with the lowest key above the given one, or nil.
func (u Undelivered) After(key string) (next string, message []byte, err error) {
	err = scan(u.store.db, []byte(u.prefix+key+"\x00"), u.end(), false, func(key, value []byte) (bool, error) {
		next, message = string(key[len(u.prefix):]), bytes.Clone(value)
		return false, nil
	})
	return next, message, err
}

// Count reads all the keys.
func (u Undelivered) Count() (n int, err error) {
	err = scan(u.store.db, []byte(u.prefix), u.end(), false, func(_, _ []byte) (bool, error) { n++; return true, nil })
	return n, err
}

func (u Undelivered) end() []byte { return []byte(u.prefix[:len(u.prefix)-1] + "\x01") }
