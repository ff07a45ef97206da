package handle

import (
	"errors"
	"math/bits"

	"github.com/yoregraph/yoregraph/pkg/rpc/shardrpc"
)

// Batch is a set of handles as it travels: a list when sparse, and a bitset
// when dense. Words[i] is word First + i*Stride of the graph's bitset, so one
// shard's handles travel without the other shards' empty words.
type Batch struct {
	List          []Handle
	Words         []uint64
	First, Stride uint32
}

// Pack returns the smaller form of handles, which are sorted and share a shard.
func (l Layout) Pack(handles []Handle) Batch {
	if len(handles) == 0 {
		return Batch{}
	}
	b := Batch{First: uint32(handles[0] / block), Stride: uint32(l)}
	words := (uint32(handles[len(handles)-1]/block)-b.First)/b.Stride + 1
	if len(handles) <= 2*int(words) {
		return Batch{List: handles}
	}
	b.Words = make([]uint64, words)
	for _, h := range handles {
		b.Words[(uint32(h/block)-b.First)/b.Stride] |= 1 << (h % block)
	}
	return b
}

// Handles lists b's members.
func (b Batch) Handles() []Handle {
	if len(b.Words) == 0 {
		return b.List
	}
	count := len(b.List)
	for _, word := range b.Words {
		count += bits.OnesCount64(word)
	}
	handles := append(make([]Handle, 0, count), b.List...)
	for i, word := range b.Words {
		handles = appendWord(handles, b.word(i), word)
	}
	return handles
}

func (b Batch) word(i int) int { return int(b.First) + i*int(b.Stride) }

// Proto converts b for a message.
func (b Batch) Proto() *shardrpc.Handles {
	return &shardrpc.Handles{List: Convert[uint32](b.List), Words: b.Words, First: b.First, Stride: b.Stride}
}

// FromProto converts the handles in a message.
func FromProto(m *shardrpc.Handles) (Batch, error) {
	b := Batch{List: Convert[Handle](m.GetList()), Words: m.GetWords(), First: m.GetFirst(), Stride: m.GetStride()}
	if n := len(b.Words); n > 0 && (b.Stride == 0 || uint64(b.First)+uint64(n-1)*uint64(b.Stride) > uint64(None/block)) {
		return Batch{}, errors.New("a bitset of handles is out of range")
	}
	return b, nil
}
