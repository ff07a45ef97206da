package mvcc

import (
	"encoding/binary"
	"hash/maphash"
)

// templates makes the fields of rows small. A field is a property's name and value, or an edge's key.
//
// The fields of a real graph have much in common: a name, the byte that tells a value's kind, and
// often all of a text except its digits. That common part is stored once, as a template. A field is
// then the template's code and a payload:
//
//	value                 template                  payload
//	amount = 12.5         amount, a float           its 8 bytes
//	channel = "card"      channel, "card"           nothing
//	key "tx-2024-00017"   "tx-0000-00000"           202400017, as a varint
//
// Code zero is a field with no template. Its name, length and value follow.
//
// Any value reads back exactly, whatever its bytes. Which templates exist affects only sizes, so
// checkpoints leave them out, and replicas need not agree on them. They are never removed, and
// their number is limited instead.
type templates struct {
	byCode table[template]

	// Only the writer uses these.
	count   uint32
	scalars map[uint64]uint32 // by name, first byte and length
	texts   map[string]uint32 // by name and text
	seen    []uint32          // the hashes of some texts that have come once; see admits
	scratch []byte
}

// template is the part that some fields share.
type template struct {
	name nameID
	// A scalar's value is text, and then a payload of size bytes. Otherwise the value is text with a digit
	// in the place of each '0', and the payload is so many varints, which hold those digits.
	isScalar bool
	size     uint8
	text     string
}

const (
	maxTemplates    = 1 << 16
	maxTemplateText = 128
	maxScalar       = 11 // a tag and the longest varint
	digitsPerVarint = 18
	seenSlots       = 1 << 13
)

// appendProperty appends the field of a property, whose value is not empty.
func (ts *templates) appendProperty(to []byte, name nameID, value string) []byte {
	// In protobuf's encoding, which shards use for values, these bits of the first byte mark a text or a list.
	const kindMask, withLength = 7, 2
	if len(value) > maxScalar || value[0]&kindMask == withLength {
		return ts.appendText(to, name, value)
	}
	shape := uint64(name)<<16 | uint64(value[0])<<8 | uint64(len(value))
	code, known := ts.scalars[shape]
	if !known {
		if ts.count == maxTemplates {
			return appendUntemplated(to, name, value)
		}
		code = ts.add(template{name: name, isScalar: true, size: uint8(len(value) - 1), text: string([]byte{value[0]})})
		ts.scalars[shape] = code
	}
	return append(binary.AppendUvarint(to, uint64(code)), value[1:]...)
}

// appendText appends the field of a key, or of a property whose value may well be text.
func (ts *templates) appendText(to []byte, name nameID, value string) []byte {
	if len(value) > maxTemplateText {
		return appendUntemplated(to, name, value)
	}
	const nameSize = 4
	shape := append(binary.LittleEndian.AppendUint32(ts.scratch[:0], uint32(name)), value...)
	ts.scratch = shape
	text := shape[nameSize:]

	// Move the digits out of the text, starting from its end.
	var numbers [maxTemplateText/digitsPerVarint + 1]uint64
	digits := 0
	place := uint64(1)
	for i := len(text) - 1; i >= 0; i-- {
		if digit := text[i] - '0'; digit <= 9 {
			if digits%digitsPerVarint == 0 {
				place = 1
			}
			numbers[digits/digitsPerVarint] += uint64(digit) * place
			place *= 10
			digits++
			text[i] = '0'
		}
	}
	used := numbers[:(digits+digitsPerVarint-1)/digitsPerVarint]

	code, known := ts.texts[string(shape)]
	if !known {
		if !ts.admits(shape) {
			return appendUntemplated(to, name, value)
		}
		kept := string(shape)
		code = ts.add(template{name: name, size: uint8(len(used)), text: kept[nameSize:]})
		ts.texts[kept] = code
	}
	to = binary.AppendUvarint(to, uint64(code))
	for _, number := range used {
		to = binary.AppendUvarint(to, number)
	}
	return to
}

// admits reports whether a text should get a template. It does when it comes a second time, so
// that texts which never repeat, such as UUIDs, do not use the templates up.
func (ts *templates) admits(shape []byte) bool {
	if ts.count == maxTemplates {
		return false
	}
	if ts.seen == nil {
		ts.seen = make([]uint32, seenSlots)
	}
	hash := maphash.Bytes(seed, shape)
	slot := &ts.seen[hash%seenSlots]
	if *slot == uint32(hash>>32) {
		return true
	}
	*slot = uint32(hash >> 32)
	return false
}

func (ts *templates) add(t template) (code uint32) {
	if ts.count == 0 {
		ts.scalars, ts.texts = map[uint64]uint32{}, map[string]uint32{}
	}
	ts.count++
	*ts.byCode.ensure(ts.count) = t
	return ts.count
}

func appendUntemplated(to []byte, name nameID, value string) []byte {
	return appendText(binary.AppendUvarint(append(to, 0), uint64(name)), value)
}

// packedField is a field that has been found in a row, and not yet decoded.
type packedField struct {
	template
	payload []byte
}

// next returns the first field of some bytes, and the bytes after it.
func (ts *templates) next(fields []byte) (packedField, []byte) {
	code, fields := cutUvarint(fields)
	if code == 0 {
		name, fields := cutUvarint(fields)
		size, fields := cutUvarint(fields)
		return packedField{template{name: nameID(name), isScalar: true}, fields[:size]}, fields[size:]
	}
	t := ts.byCode.get(uint32(code))
	size := int(t.size)
	if !t.isScalar {
		size = 0
		for range t.size {
			_, n := binary.Uvarint(fields[size:])
			size += n
		}
	}
	return packedField{*t, fields[:size]}, fields[size:]
}

// appendValue appends the field's value.
func (f *packedField) appendValue(to []byte) []byte {
	start := len(to)
	to = append(to, f.text...)
	if f.isScalar {
		return append(to, f.payload...)
	}
	numbers := f.payload
	var number uint64
	digits := 0
	for i := len(to) - 1; f.size > 0 && i >= start; i-- {
		if to[i] == '0' {
			if digits%digitsPerVarint == 0 {
				number, numbers = cutUvarint(numbers)
			}
			to[i] += byte(number % 10)
			number /= 10
			digits++
		}
	}
	return to
}

// cutUvarint returns the varint that starts some trusted bytes, and the bytes after it.
func cutUvarint(b []byte) (uint64, []byte) {
	if b[0] < 0x80 {
		return uint64(b[0]), b[1:]
	}
	v, n := binary.Uvarint(b)
	return v, b[n:]
}
