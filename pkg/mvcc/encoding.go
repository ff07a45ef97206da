package mvcc

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// A checkpoint holds the add of a plain edge as varints. The first, its head, is twice the sequence,
// plus 1 if a writer follows. Then come each property's name, length and value. A bare add, with no
// sequence, writer or property, takes no bytes.

// maxEncodedAdd is the greatest size of that form. A larger add starts a history, so that an edge's
// small properties can be read without its large ones.
const maxEncodedAdd = 1024

var errMalformed = errors.New("malformed data")

// fitsRow reports whether a plain edge can hold an add. It cannot if the add is large, removes a
// property, or names one twice.
func fitsRow(stamp Stamp, fields []field) bool {
	var buffer [2 * binary.MaxVarintLen64]byte
	size := len(appendAdd(buffer[:0], stamp, nil))
	for _, f := range fields {
		size += uvarintSize(uint64(f.name)) + uvarintSize(uint64(len(f.value))) + len(f.value)
	}
	if isBare(stamp, nil) {
		size++ // the head, which only a bare add lacks
	}
	if size > maxEncodedAdd {
		return false
	}
	for i, f := range fields {
		if f.value == "" || slices.ContainsFunc(fields[:i], func(earlier field) bool { return earlier.name == f.name }) {
			return false
		}
	}
	return true
}

func uvarintSize(v uint64) int { return (bits.Len64(v|1) + 6) / 7 }

// appendAdd appends the encoded form of an add.
func appendAdd(to []byte, stamp Stamp, fields []field) []byte {
	if isBare(stamp, fields) {
		return to
	}
	// The format pads a head of two or three bytes to four.
	const more = 0x80 // the bit of a varint's byte which says that another byte follows
	if head := addHead(stamp); head < 1<<7 || head >= 1<<21 {
		to = binary.AppendUvarint(to, head)
	} else {
		to = append(to, byte(head)|more, byte(head>>7)|more, byte(head>>14)|more, 0)
	}
	if stamp.Writer != 0 {
		to = binary.AppendUvarint(to, stamp.Writer)
	}
	for _, f := range fields {
		to = appendText(binary.AppendUvarint(to, uint64(f.name)), f.value)
	}
	return to
}

// add reads the add of a plain edge that was placed at t, with its length before it. It appends
// to fields, whose values share the decoder's memory.
func (d *decoder) add(t instant.Time, n *names, fields []field) (Stamp, []field) {
	stamp := Stamp{Time: t}
	inner := decoder{rest: d.bytes()}
	if len(inner.rest) == 0 {
		return stamp, fields
	}
	head := inner.below(2 * (math.MaxUint32 + 1))
	stamp.Sequence = uint32(head / 2)
	if head%2 == 1 {
		stamp.Writer = inner.uvarint()
	}
	for len(inner.rest) > 0 {
		fields = append(fields, field{inner.name(n), inner.sharedText()})
	}
	if inner.err != nil || !fitsRow(stamp, fields) {
		d.fail()
	}
	return stamp, fields
}

func appendText[T string | []byte](to []byte, text T) []byte {
	return append(binary.AppendUvarint(to, uint64(len(text))), text...)
}

// decoder reads varints and strings. After an error it is empty and returns zeros, so a
// caller need only check err at the end.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) fail() {
	d.rest, d.err = nil, errMalformed
}

func (d *decoder) uvarint() uint64 {
	v, n := binary.Uvarint(d.rest)
	if n <= 0 {
		d.fail()
		return 0
	}
	d.rest = d.rest[n:]
	return v
}

// time reads a signed varint, which is in zigzag form.
func (d *decoder) time() instant.Time {
	v := d.uvarint()
	return instant.Time(v>>1) ^ -instant.Time(v&1)
}

// below reads a varint that must be less than limit.
func (d *decoder) below(limit uint64) uint64 {
	v := d.uvarint()
	if v >= limit {
		d.fail()
		return 0
	}
	return v
}

// count reads the length of a list whose items take at least size bytes each.
func (d *decoder) count(size int) int {
	v := d.uvarint()
	if v > uint64(len(d.rest)/size) {
		d.fail()
		return 0
	}
	return int(v)
}

func (d *decoder) name(n *names) nameID { return nameID(d.below(uint64(n.count.Load()) + 1)) }

func (d *decoder) bytes() []byte {
	n := d.count(1)
	b := d.rest[:n]
	d.rest = d.rest[n:]
	return b
}

// sharedText reads a string that shares the decoder's memory.
func (d *decoder) sharedText() string {
	b := d.bytes()
	return unsafe.String(unsafe.SliceData(b), len(b))
}
