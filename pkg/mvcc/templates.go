package mvcc

import (
	"encoding/binary"
	"hash/maphash"
	"math"
	"strings"
)

// templates makes the fields of rows small. A field is a property's name and value, or an edge's key.
//
// The fields of a real graph have much in common: a name, the byte that tells a value's kind, and
// often all of a text except its digits. That common part is stored once, as a template. A field is
// then the template's code and a payload:
//
//	value                 template                  payload
//	count = 7             count, an integer         its varint
//	amount = 12.5         amount, in hundredths     1250, as a varint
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
	count    uint32
	scalars  map[uint64]uint32 // by name, form, first byte and size
	texts    map[string]uint32 // by name and text
	seen     []uint32          // the hashes of some texts that have come once; see admits
	admitAll bool              // whether the texts that come now are known to repeat
	scratch  []byte
}

// template is the part that some fields share.
type template struct {
	name nameID
	form form
	size uint8
	text string
}

// form says how a template and a payload make a value.
type form uint8

const (
	// The value is the template's text, and then a payload of size bytes.
	asBytes form = iota
	// The value is the text, with a digit in the place of each '0'. The payload is size varints that hold those digits.
	asDigits
	// The value is the text, and then a float that has size decimal places. The payload is a signed varint of its digits.
	asDecimal
)

// decimalPlaces are those that a float is tried with: for money, and for measurements.
var decimalPlaces = [...]uint8{2, 6}

const (
	maxTemplates    = 1 << 16
	maxTemplateText = 128
	maxScalar       = 11 // a tag and the longest varint
	digitsPerVarint = 18
	seenSlots       = 1 << 13
)

// appendProperty appends the field of a property, whose value is not empty.
func (ts *templates) appendProperty(to []byte, name nameID, value string) []byte {
	// In protobuf's encoding, which shards use for values, the low bits of the first byte tell what follows.
	const kindMask, eightBytes, withLength = 7, 1, 2
	if len(value) > maxScalar || value[0]&kindMask == withLength {
		return ts.appendText(to, name, value)
	}
	t := template{name: name, form: asBytes, size: uint8(len(value) - 1), text: value[:1]}
	var digits int64
	if value[0]&kindMask == eightBytes && t.size == 8 {
		bits := binary.LittleEndian.Uint64([]byte(value[1:]))
		for _, places := range decimalPlaces {
			const limit = 1 << 48 // above it the varint saves nothing
			scaled := math.RoundToEven(math.Float64frombits(bits) * math.Pow10(int(places)))
			if math.Abs(scaled) < limit && decimalBits(int64(scaled), places) == bits {
				t.form, t.size = asDecimal, places
				digits = int64(scaled)
				break
			}
		}
	}

	shape := uint64(name)<<24 | uint64(t.form)<<16 | uint64(value[0])<<8 | uint64(t.size)
	code, known := ts.scalars[shape]
	if !known {
		if ts.count == maxTemplates {
			return appendUntemplated(to, name, value)
		}
		t.text = strings.Clone(t.text)
		code = ts.add(t)
		ts.scalars[shape] = code
	}
	to = binary.AppendUvarint(to, uint64(code))
	if t.form == asDecimal {
		return binary.AppendVarint(to, digits)
	}
	return append(to, value[1:]...)
}

// decimalBits returns the bits of the float that has some digits, so many of them after the point.
func decimalBits(digits int64, places uint8) uint64 {
	return math.Float64bits(float64(digits) / math.Pow10(int(places)))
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
		code = ts.add(template{name: name, form: asDigits, size: uint8(len(used)), text: kept[nameSize:]})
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
	if ts.admitAll {
		return true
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
		return packedField{template{name: nameID(name), form: asBytes}, fields[:size]}, fields[size:]
	}
	t := ts.byCode.get(uint32(code))
	size := 0
	switch t.form {
	case asBytes:
		size = int(t.size)
	case asDigits:
		for range t.size {
			_, n := binary.Uvarint(fields[size:])
			size += n
		}
	case asDecimal:
		_, size = binary.Uvarint(fields)
	}
	return packedField{*t, fields[:size]}, fields[size:]
}

// appendValue appends the field's value.
func (f *packedField) appendValue(to []byte) []byte {
	start := len(to)
	to = append(to, f.text...)
	if f.form == asBytes {
		return append(to, f.payload...)
	}
	if f.form == asDecimal {
		digits, _ := binary.Varint(f.payload)
		return binary.LittleEndian.AppendUint64(to, decimalBits(digits, f.size))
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
