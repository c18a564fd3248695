package mapping

import "time"

// wallClockUnits gives the unit of each type that counts from 1970 on a clock without a
// zone: Avro's logical types, and the names in Kafka Connect's and Debezium's schemas.
var wallClockUnits = map[string]time.Duration{
	"date":                               24 * time.Hour,
	"local-timestamp-millis":             time.Millisecond,
	"local-timestamp-micros":             time.Microsecond,
	"local-timestamp-nanos":              time.Nanosecond,
	"org.apache.kafka.connect.data.Date": 24 * time.Hour,
	"io.debezium.time.Date":              24 * time.Hour,
	"io.debezium.time.Timestamp":         time.Millisecond,
	"io.debezium.time.MicroTimestamp":    time.Microsecond,
	"io.debezium.time.NanoTimestamp":     time.Nanosecond,
}

// IsWallClock reports whether a schema's type is a day or a time that has no zone.
func IsWallClock(typeName string) bool { return wallClockUnits[typeName] != 0 }

// WallClock writes a value of such a type as text. Left as a number it would be taken
// for UTC, and date would move it to another day.
func WallClock(typeName string, count int64) string {
	unit := wallClockUnits[typeName]
	if unit > time.Second {
		return time.Unix(count*int64(unit/time.Second), 0).UTC().Format(time.DateOnly)
	}
	perSecond := int64(time.Second / unit)
	return time.Unix(count/perSecond, count%perSecond*int64(unit)).UTC().Format("2006-01-02T15:04:05.999999999")
}
