package props

import (
	"encoding/binary"
	"iter"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// The first byte of a sort key is the value's kind.
const (
	kindBool byte = iota + 1
	kindNumber
	kindText
	kindBytes
	kindOther // lists and NaN, which are only equal or not

	// The six temporal kinds follow kindOther, in the order of their numbers.
	kindsEnd = kindOther + byte(temporal.Duration) + 1
)

// SortKey returns text that sorts as stored values do: by kind, and then by value.
//
// Integers and floats are one kind, and compare exactly. A temporal value sorts by its position, so
// one instant in two zones has one key, as 3 and 3.0 do, and so have P1D and PT24H.
func SortKey(stored string) string {
	const usualLength = 32
	return string(AppendSortKey(make([]byte, 0, usualLength), stored))
}

// AppendSortKey appends the result of SortKey, and allocates nothing.
func AppendSortKey(dst []byte, stored string) []byte {
	s, ok := Split(stored)
	if !ok {
		s = splitKnownFields(stored)
	}
	switch s.Tag {
	case TagBool:
		return append(dst, kindBool, byte(protowire.EncodeBool(s.Bool())))
	case TagInt:
		nearest := float64(s.Int())
		if nearest >= 1<<63 { // it has rounded up to 2⁶³, which does not fit in an int64
			return appendNumberKey(dst, nearest, s.Int()-math.MaxInt64-1)
		}
		return appendNumberKey(dst, nearest, s.Int()-int64(nearest))
	case TagFloat:
		if !math.IsNaN(s.Float()) {
			return appendNumberKey(dst, s.Float(), 0)
		}
	case TagText:
		return append(append(dst, kindText), s.Data...)
	case TagBytes:
		return append(append(dst, kindBytes), s.Data...)
	case TagTemporal:
		if v, ok := temporal.ParseStored(s.Kind, s.Data); ok {
			seconds, nanos := v.Position()
			dst = append(dst, kindOther+byte(s.Kind))
			dst = binary.BigEndian.AppendUint64(dst, uint64(seconds)^1<<63) // the flipped sign puts negatives first
			return binary.BigEndian.AppendUint32(dst, uint32(nanos))
		}
	}
	return append(append(dst, kindOther), stored...)
}

// splitKnownFields is Split for a value that has fields which this version does not know. It gives
// null for a value that is unreadable.
func splitKnownFields(stored string) Stored {
	var v rpc.Value
	_ = v.UnmarshalVT([]byte(stored))
	known, _ := (&rpc.Value{Kind: v.GetKind(), Temporal: v.GetTemporal()}).MarshalVT()
	if s, ok := Split(string(known)); ok {
		return s
	}
	return Stored{}
}

// appendNumberKey appends the sort key of the number nearest+rest. A large integer may have no exact
// float, and rest is then its distance from the nearest one, which is at most 512 either way.
func appendNumberKey(dst []byte, nearest float64, rest int64) []byte {
	// With the sign bit set, and every bit flipped for a negative number, floats sort as their bytes do.
	bits := math.Float64bits(math.Abs(nearest)) | 1<<63
	if nearest < 0 {
		bits = ^bits
	}
	dst = binary.BigEndian.AppendUint64(append(dst, kindNumber), bits)
	return binary.BigEndian.AppendUint16(dst, uint16(rest+1<<15)) // the bias puts negative rests first
}

// Range returns the sort keys that a search asks for, as low <= key < high. A search with one bound
// stops at the end of that bound's kind. Appending a zero byte to a key gives the next key after it.
func Range(r *rpc.FindRequest) (low, high string, err error) {
	var keys [2]string
	for i, bound := range []*rpc.Value{r.GetMin(), r.GetMax()} {
		stored, err := EncodeValue(r.GetProperty(), bound)
		switch {
		case err != nil:
			return "", "", err
		case bound != nil && len(stored) == 0:
			return "", "", fault.New(fault.Invalid, "null is the absence of a property, and cannot be searched for")
		case bound != nil:
			keys[i] = SortKey(string(stored))
		}
	}
	low, high = keys[0], keys[1]
	switch {
	case low == "" && high == "":
		return "", string(kindsEnd), nil
	case low != "" && high != "" && low[0] != high[0]:
		return "", "", fault.New(fault.Invalid, "the least and the greatest value are of different kinds; "+
			"give two numbers, two texts, two dates, or the like")
	case low == "":
		low = high[:1]
	case r.GetExcludeMin():
		low += "\x00"
	}
	if high == "" {
		high = string(low[0] + 1)
	} else if !r.GetExcludeMax() {
		high += "\x00"
	}
	return low, high, nil
}

// Top sorts elements by their sort keys, and returns the first few, or all if the limit
// is zero. Those whose key is empty come last either way, and equals keep their order.
func Top[T any](all iter.Seq[T], key func(T) string, descending bool, limit int) []T {
	type keyed struct {
		key  string
		item T
	}
	var best []keyed
	trim := func() {
		slices.SortStableFunc(best, func(a, b keyed) int {
			if descending || a.key == "" || b.key == "" {
				a, b = b, a
			}
			return strings.Compare(a.key, b.key)
		})
		if limit > 0 {
			best = best[:min(limit, len(best))]
		}
	}
	for item := range all {
		best = append(best, keyed{key(item), item})
		// Trimming now and then bounds the memory. The slack keeps a small limit from causing many sorts.
		const slack = 64
		if limit > 0 && len(best) > 2*limit+slack {
			trim()
		}
	}
	trim()
	top := make([]T, len(best))
	for i := range best {
		top[i] = best[i].item
	}
	return top
}

// Operators gives the meaning of the signs with which users write comparisons.
var Operators = map[string]rpc.Operator{
	"=":  rpc.Operator_OPERATOR_EQUAL,
	"<":  rpc.Operator_OPERATOR_LESS,
	"<=": rpc.Operator_OPERATOR_LESS_OR_EQUAL,
	">":  rpc.Operator_OPERATOR_GREATER,
	">=": rpc.Operator_OPERATOR_GREATER_OR_EQUAL,
}
