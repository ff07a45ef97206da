// Package parallel describes the keyed edges of two vertices, for someone who has asked for their edge
// and found none: the key may have been left out, or the type. A pair may have millions, so the description
// comes from the first few thousand.
package parallel

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
)

const (
	maxKeys    = 5      // that are named
	maxCount   = 1000   // beyond which a message says only "over 1,000"
	maxVisited = 20_000 // edges of any type
	// maxKeyBytes keeps an error with its keys within the 8 KiB of metadata that grpcio takes.
	maxKeyBytes = 512
)

// Summary describes the keyed edges of one type between two vertices. Its zero value says that there are none.
type Summary struct {
	Type   string
	Keys   []string // the first few
	Count  int
	Capped bool // there may be more than Count
}

// Tally makes a Summary from the edges of one pair. It is of the edges with the type Wanted or, if no
// keyed edge has that, with the first type that one has.
type Tally struct {
	Wanted string
	Key    string // if set, only the edges with this key count
	Summary
	visited int
}

// Add takes the next edge, and reports whether the tally has a use for more.
func (t *Tally) Add(edgeType, key string) bool {
	if t.Type == t.Wanted && t.Count > maxCount || t.visited == maxVisited {
		t.Capped = t.Count > 0 && t.Key == ""
		return false
	}
	t.visited++
	if key == "" || t.Key != "" && key != t.Key {
		return true
	}
	if t.Count == 0 || edgeType == t.Wanted && t.Type != t.Wanted {
		t.Summary = Summary{Type: edgeType}
	}
	if edgeType == t.Type {
		t.Count++
		if len(t.Keys) < maxKeys {
			t.Keys = append(t.Keys, key)
		}
	}
	return true
}

// Explain adds the summary to the error for a missing edge, which was asked for with a type.
func (s Summary) Explain(missing *fault.Error, askedType string) *fault.Error {
	if s.Count == 0 {
		return missing
	}
	quoted := make([]string, len(s.Keys))
	for i, key := range s.Keys {
		quoted[i] = strconv.Quote(key)
	}
	if s.Count > len(s.Keys) {
		quoted = append(quoted, "...")
	}
	ofType, remedy := "", "name one by its key"
	if s.Type != askedType {
		ofType, remedy = fmt.Sprintf(" of type %q", s.Type), "name one by its type and its key"
		if s.Type == "" {
			ofType = " of no type"
		}
	}
	edges, keys := "edges", "keys"
	if s.Count == 1 {
		edges, keys = "edge", "key"
	}
	explained := *missing
	explained.Message = fault.Shorten(fmt.Sprintf("%s; that pair has %s keyed %s%s with the %s %s; %s",
		missing.Message, s.spellCount(), edges, ofType, keys, strings.Join(quoted, ", "), remedy))

	bytes := 0
	for _, key := range s.Keys {
		bytes += len(key)
		if s.Type == askedType && bytes <= maxKeyBytes {
			explained.EdgeKeys = append(explained.EdgeKeys, key)
		}
	}
	return &explained
}

func (s Summary) spellCount() string {
	switch {
	case s.Count > maxCount:
		return "over 1,000"
	case s.Capped:
		return "at least " + strconv.Itoa(s.Count)
	}
	return strconv.Itoa(s.Count)
}
