package naming

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/uuid"
)

func TestTheCacheKeepsWhatIsUsedAndForgetsTheRest(t *testing.T) {
	var cache Cache
	hot, cold := Name{Key: "hot"}, Name{Key: "cold"}
	padding := strings.Repeat("k", 1<<20)
	cache.put(uuid.Nil, []*Binding{{Name: hot}, {Name: cold}})
	for i := range 2*generationBytes>>20 + 2 {
		cache.put(uuid.Nil, []*Binding{{Name: Name{Key: padding + strconv.Itoa(i)}}})
		if cache.get(uuid.Nil, []Name{hot})[0] == nil {
			t.Fatalf("it lost a binding in use after %d others", i)
		}
	}
	if cache.get(uuid.Nil, []Name{cold})[0] != nil || cache.get(uuid.Max, []Name{hot})[0] != nil {
		t.Error("it has a binding that is long unused, or one of another graph")
	}
}

func TestALoadWhoseKeysFitInBothGenerationsKeepsThem(t *testing.T) {
	var cache Cache
	padding := strings.Repeat("k", generationBytes/smallLookup)
	var names []Name
	var bindings []*Binding
	for i := range smallLookup * 3 / 2 {
		names = append(names, Name{Key: padding + strconv.Itoa(i)})
		bindings = append(bindings, &Binding{Name: names[i]})
	}
	cache.put(uuid.Nil, bindings)
	cache.put(uuid.Nil, bindings) // as a second batch does, that ran beside the first
	for batch := range 3 {
		if missed := slices.Index(cache.get(uuid.Nil, names), nil); missed >= 0 {
			t.Fatalf("batch %d did not find key %d", batch, missed)
		}
	}
}
