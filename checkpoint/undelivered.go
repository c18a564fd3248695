package checkpoint

import "bytes"

// Undelivered holds the messages that one output could not deliver, under keys
// that the output chooses. Each change is synced.
type Undelivered struct {
	store  *Store
	prefix string
}

// Undelivered returns those of the named output.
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
