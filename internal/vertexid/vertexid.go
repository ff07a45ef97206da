// Package vertexid spells a vertex's ID: its shard's number, a colon and its UUID.
package vertexid

import "strconv"

// UUIDSize is in bytes.
const UUIDSize = 16

// Append takes the first UUIDSize bytes of uuid. A large answer spends much of its time here.
func Append(to []byte, shard uint32, uuid []byte) []byte {
	const digits = "0123456789abcdef"
	text := [...]byte{0: ':', 9: '-', 14: '-', 19: '-', 24: '-', 36: 0}
	for i, at := range [UUIDSize]uint8{1, 3, 5, 7, 10, 12, 15, 17, 20, 22, 25, 27, 29, 31, 33, 35} {
		text[at], text[at+1] = digits[uuid[i]>>4], digits[uuid[i]&15]
	}
	return append(strconv.AppendUint(to, uint64(shard), 10), text[:]...)
}
