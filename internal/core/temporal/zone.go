package temporal

import (
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // for a machine that has no zone database of its own
)

// isZoneName reports whether text has the form of a zone's name, such as America/Port-au-Prince or
// Etc/GMT+1. It leaves out "Local", which Go reads as the zone of whatever machine it runs on.
func isZoneName(text string) bool {
	const longest = 64
	if text == "" || len(text) > longest || text == "Local" || strings.HasSuffix(text, "/") {
		return false
	}
	for i := range len(text) {
		c := text[i]
		isLetter := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
		startsPart := i == 0 || text[i-1] == '/'
		if !isLetter && (startsPart || !isDigit(c) && strings.IndexByte("/_+-", c) < 0) {
			return false
		}
	}
	return true
}

// zones caches look-ups, since each reads a file. A name that is unknown has a nil entry.
var zones struct {
	sync.RWMutex
	byName map[string]*time.Location
}

// findZone returns nil if this machine does not know the zone.
func findZone(name string) *time.Location {
	const mostCached = 2000 // about three times the number of zones
	zones.RLock()
	zone, cached := zones.byName[name]
	zones.RUnlock()
	if cached || !isZoneName(name) {
		return zone
	}
	name = strings.Clone(name) // it may be part of a large buffer
	zone, _ = time.LoadLocation(name)
	if zone == time.UTC {
		zone = time.FixedZone(name, 0) // time.UTC itself stands for an offset with no zone
	}
	zones.Lock()
	defer zones.Unlock()
	if zones.byName == nil || len(zones.byName) >= mostCached {
		zones.byName = map[string]*time.Location{}
	}
	zones.byName[name] = zone
	return zone
}

// zoneWithOffset returns the named zone, or nil unless it is known and has that offset at t.
func zoneWithOffset(name string, t time.Time, offset int) *time.Location {
	if name == "" {
		return nil
	}
	zone := findZone(name)
	if zone == nil || offsetAt(zone, t.Unix()) != offset {
		return nil
	}
	return zone
}

// zoneName returns the name of t's zone, or "" if its location is not a zone that others can look up.
func zoneName(t time.Time) string {
	location := t.Location()
	_, offset := t.Zone()
	if location == time.UTC || location == time.Local || zoneWithOffset(location.String(), t, offset) == nil {
		return ""
	}
	return location.String()
}

func offsetAt(zone *time.Location, unix int64) int {
	_, offset := time.Unix(unix, 0).In(zone).Zone()
	return offset
}

// inZone reads a wall clock in a zone, as Cypher does. A time that the clocks showed twice is the
// first of the two. A time that they skipped is moved later by the length of the gap.
func inZone(zone *time.Location, wall int64) time.Time {
	before := offsetAt(zone, wall-secondsPerDay)
	after := offsetAt(zone, wall+secondsPerDay)
	offset := before
	if offsetAt(zone, wall-int64(before)) != before && offsetAt(zone, wall-int64(after)) == after {
		offset = after
	}
	return time.Unix(wall-int64(offset), 0).In(zone)
}
