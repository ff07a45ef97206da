package props

import (
	"encoding/binary"
	"math"
	"unicode/utf8"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Loads, indexes and exports handle millions of values, so this file reads and writes the stored form
// directly, with no rpc.Value in between. The bytes are the same as EncodeValue's.

// Tag is the first byte of a field of an rpc.Value: its number and its wire type.
type Tag byte

// The tags of the kinds of value. Null has no field.
const (
	TagNull     Tag = 0
	TagBool     Tag = 1<<3 | Tag(protowire.VarintType)
	TagInt      Tag = 2<<3 | Tag(protowire.VarintType)
	TagFloat    Tag = 3<<3 | Tag(protowire.Fixed64Type)
	TagText     Tag = 4<<3 | Tag(protowire.BytesType)
	TagBytes    Tag = 5<<3 | Tag(protowire.BytesType)
	TagList     Tag = 6<<3 | Tag(protowire.BytesType)
	TagTemporal Tag = 7<<3 | Tag(protowire.VarintType)

	tagItem = 1<<3 | byte(protowire.BytesType) // of an rpc.ValueList
)

// Stored is a stored value, taken apart.
type Stored struct {
	Tag  Tag
	Kind temporal.Kind // with TagTemporal
	Data string        // the text, the bytes, or the encoded items of a list; it shares the stored value's memory
	bits uint64
}

// Bool returns the value that has TagBool.
func (s Stored) Bool() bool { return s.bits != 0 }

// Int returns the value that has TagInt.
func (s Stored) Int() int64 { return protowire.DecodeZigZag(s.bits) }

// Float returns the value that has TagFloat.
func (s Stored) Float() float64 { return math.Float64frombits(s.bits) }

func bytesOf(text string) []byte { return unsafe.Slice(unsafe.StringData(text), len(text)) }

// cutVarint reads a varint. It reports false if there is none, or if it has more bytes than it needs.
func cutVarint(data string) (n uint64, rest string, ok bool) {
	n, size := protowire.ConsumeVarint(bytesOf(data))
	if size != protowire.SizeVarint(n) {
		return 0, "", false
	}
	return n, data[size:], true
}

// cutSized reads a length, and then so many bytes.
func cutSized(data string) (content, rest string, ok bool) {
	size, rest, ok := cutVarint(data)
	if !ok || size > uint64(len(rest)) {
		return "", "", false
	}
	return rest[:size], rest[size:], true
}

// Split takes a stored value apart, and allocates nothing. It reports false unless the value is one
// field, or a temporal kind and its text in either order, and nothing else. It does not look into Data.
func Split(stored string) (s Stored, ok bool) {
	if stored == "" {
		return s, true
	}
	const kindSize = 2 // the tag, and a varint of one byte
	if len(stored) > kindSize && Tag(stored[0]) == TagTemporal {
		s.Kind = temporal.Kind(stored[1])
		stored = stored[kindSize:]
		if !s.Kind.Valid() {
			return s, false
		}
	}
	s.Tag = Tag(stored[0])
	rest := stored[1:]
	switch s.Tag {
	case TagBool, TagInt:
		s.bits, rest, ok = cutVarint(rest)
	case TagFloat:
		ok = len(rest) == 8
		if ok {
			s.bits, rest = binary.LittleEndian.Uint64(bytesOf(rest)), ""
		}
	case TagText, TagBytes, TagList:
		s.Data, rest, ok = cutSized(rest)
	}
	if s.Kind == 0 && len(rest) == kindSize && Tag(rest[0]) == TagTemporal && rest[1] != 0 {
		s.Kind, rest = temporal.Kind(rest[1]), ""
	}
	if s.Kind != 0 {
		ok = ok && s.Tag == TagText && s.Kind.Valid()
		s.Tag = TagTemporal
	}
	return s, ok && rest == ""
}

// CheckStored checks one cell of a load. It accepts only what EncodeValue could have returned, so a
// cell that passes can be stored as it is. One that fails may still be a value: see Canonical.
func CheckStored(cell string) error { return checkStored(cell, MaxNesting) }

var errNotStored = fault.New(fault.Invalid, "a cell is not the canonical protobuf encoding of a Value")

func checkStored(cell string, depth int) error {
	s, ok := Split(cell)
	switch {
	case !ok, s.Tag == TagBool && s.bits > 1:
		return errNotStored
	case s.Tag == TagText && !utf8.ValidString(s.Data):
		return fault.New(fault.Invalid, "the text %.80q is not UTF-8; convert it, or store it as bytes", s.Data)
	case s.Tag == TagTemporal && (Tag(cell[0]) != TagTemporal || !temporal.IsCanonical(s.Kind, s.Data)):
		if _, err := temporal.Parse(s.Kind, s.Data); err != nil {
			return fault.New(fault.Invalid, "%v", err)
		}
		return errNotStored
	case s.Tag != TagList:
		return nil
	case depth == 0:
		return fault.New(fault.Invalid, "a value nests lists more than %d deep", MaxNesting)
	}
	for items := s.Data; items != ""; {
		item, rest, ok := cutSized(items[1:])
		if !ok || items[0] != tagItem {
			return errNotStored
		}
		if err := checkStored(item, depth-1); err != nil {
			return err
		}
		items = rest
	}
	return nil
}

// Canonical returns the stored form of any protobuf encoding of the named property's value. It is the
// slow way for a cell that fails CheckStored, such as a date that is written as 2020-W11-6.
func Canonical(name, cell string) (string, error) {
	v := new(rpc.Value)
	options := proto.UnmarshalOptions{RecursionLimit: 2*MaxNesting + 3} // enough for EncodeValue to name the limit
	if err := options.Unmarshal(bytesOf(cell), v); err != nil {
		return "", fault.New(fault.Invalid, "a cell of the property %q is not the protobuf encoding of a Value: %v", name, err)
	}
	stored, err := EncodeValue(name, v)
	if err != nil {
		return "", err
	}
	return string(stored), CheckStored(string(stored)) // which refuses a field that this version does not know
}

// AppendBool appends the stored form of a boolean.
func AppendBool(dst []byte, b bool) []byte {
	return append(dst, byte(TagBool), byte(protowire.EncodeBool(b)))
}

// AppendInt appends the stored form of an integer.
func AppendInt(dst []byte, n int64) []byte {
	return protowire.AppendVarint(append(dst, byte(TagInt)), protowire.EncodeZigZag(n))
}

// AppendFloat appends the stored form of a float.
func AppendFloat(dst []byte, f float64) []byte {
	return protowire.AppendFixed64(append(dst, byte(TagFloat)), math.Float64bits(f))
}

// AppendText appends the stored form of text, which the caller knows to be UTF-8.
func AppendText(dst []byte, text string) []byte {
	return protowire.AppendString(append(dst, byte(TagText)), text)
}

// AppendTemporal appends the stored form of a date, a time or a duration.
func AppendTemporal(dst []byte, v temporal.Value) []byte {
	text := v.Append(make([]byte, 0, temporal.UsualLength))
	return protowire.AppendBytes(append(dst, byte(TagTemporal), byte(v.Kind()), byte(TagText)), text)
}

// AppendValue appends the stored form of a Go value, which is anything that ToValue takes. The
// property's name is for errors. It allocates nothing for the usual types, other than lists.
func AppendValue(dst []byte, name string, value any) ([]byte, error) {
	switch v := value.(type) {
	case nil:
		return dst, nil
	case bool:
		return AppendBool(dst, v), nil
	case int:
		return AppendInt(dst, int64(v)), nil
	case int64:
		return AppendInt(dst, v), nil
	case float64:
		return AppendFloat(dst, v), nil
	case string:
		return AppendText(dst, v), CheckText(v)
	case []byte:
		return protowire.AppendBytes(append(dst, byte(TagBytes)), v), nil
	}
	if v, ok, err := temporal.Of(value); ok && err == nil {
		return AppendTemporal(dst, v), nil
	}
	v, err := ToValue(name, value)
	if err != nil {
		return dst, err
	}
	stored, err := v.MarshalVT()
	return append(dst, stored...), err
}
