package client

import (
	"hash/maphash"
	"math/bits"
)

// keyTable numbers the keys of a chunk, in order of appearance. A load looks up two for
// every row, and a Go map would be half of its time: three cache misses for each. Here a
// short key is its own cell, so it costs one.
type keyTable struct {
	keys  []string
	cells []keyCell // open-addressed; a power of two
}

type keyCell struct {
	word   uint64 // a short key's bytes, or a long one's hash
	length uint32
	number uint32 // plus one
}

const shortKey = 8

var keySeed = maphash.MakeSeed()

func newKeyTable(room int) *keyTable {
	return &keyTable{keys: make([]string, 0, room), cells: make([]keyCell, 1<<bits.Len(uint(room+room/2+8)))}
}

// number reports whether the key is new.
func (t *keyTable) number(key string) (_ uint32, isNew bool) {
	var word uint64
	if len(key) > shortKey {
		word = maphash.String(keySeed, key)
	} else {
		for i := range len(key) {
			word = word<<8 | uint64(key[i])
		}
	}
	i := t.home(word)
	for ; t.cells[i].number != 0; i = (i + 1) & (len(t.cells) - 1) {
		if c := t.cells[i]; c.word == word && int(c.length) == len(key) && (len(key) <= shortKey || t.keys[c.number-1] == key) {
			return c.number - 1, false
		}
	}
	t.keys = append(t.keys, key)
	if t.cells[i] = (keyCell{word, uint32(len(key)), uint32(len(t.keys))}); len(t.keys) > len(t.cells)*2/3 {
		t.grow()
	}
	return uint32(len(t.keys) - 1), true
}

func (t *keyTable) home(word uint64) int {
	const golden = 0x9E3779B97F4A7C15
	high, low := bits.Mul64(word, golden)
	return int((high ^ low) * golden >> bits.LeadingZeros64(uint64(len(t.cells)-1)))
}

func (t *keyTable) grow() {
	old := t.cells
	t.cells = make([]keyCell, 2*len(old))
	for _, c := range old {
		if c.number == 0 {
			continue
		}
		i := t.home(c.word)
		for t.cells[i].number != 0 {
			i = (i + 1) & (len(t.cells) - 1)
		}
		t.cells[i] = c
	}
}
