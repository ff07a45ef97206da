package pairs

import (
	"slices"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Search returns the sort keys that a request's property and bounds ask for.
//
// A range matches only values of its bounds' kind, with one exception. Many readers get temporal
// values as text, and a command line has only text. So bounds that are text such as 1990-01-01 also
// match the values of each temporal kind that they can be read as, and compare with those as times.
func Search(r *rpc.FindRequest) (*shardrpc.Search, error) {
	low, high, err := props.Range(r)
	if err != nil {
		return nil, err
	}
	search := &shardrpc.Search{Property: r.GetProperty(), Low: []byte(low), High: []byte(high)}
	least, greatest := readings(r.GetMin()), readings(r.GetMax())
	for kind := temporal.Date; kind <= temporal.Duration; kind++ {
		typed := &rpc.FindRequest{Min: least[kind], Max: greatest[kind], ExcludeMin: r.GetExcludeMin(), ExcludeMax: r.GetExcludeMax()}
		lostBound := typed.Min == nil && r.GetMin() != nil || typed.Max == nil && r.GetMax() != nil
		if lostBound || typed.Min == nil && typed.Max == nil {
			continue
		}
		low, high, err := props.Range(typed)
		if err != nil {
			return nil, err
		}
		search.Also = append(search.Also, &shardrpc.Search{Low: []byte(low), High: []byte(high)})
	}
	return search, nil
}

// readings returns the temporal values that a bound of plain text can stand for, by kind.
func readings(bound *rpc.Value) (byKind [temporal.Duration + 1]*rpc.Value) {
	if bound.GetTemporal() == rpc.Temporal_TEMPORAL_UNSPECIFIED {
		for _, v := range temporal.Readings(bound.GetStringValue()) {
			byKind[v.Kind()] = props.TemporalValue(v)
		}
	}
	return byKind
}

// Ranges returns all the ranges of a search, in rising order. Only their Low and High have a meaning.
func Ranges(s *shardrpc.Search) []*shardrpc.Search {
	return slices.Concat([]*shardrpc.Search{s}, s.GetAlso())
}

// Matches reports whether a search matches a sort key. An empty key, which is that of a missing
// property, matches none.
func Matches[Key string | []byte](s *shardrpc.Search, key Key) bool {
	if len(key) > 0 && string(key) >= string(s.GetLow()) && string(key) < string(s.GetHigh()) {
		return true
	}
	for _, other := range s.GetAlso() {
		if string(key) >= string(other.GetLow()) && string(key) < string(other.GetHigh()) {
			return true
		}
	}
	return false
}
