package qm

import (
	"strconv"
	"strings"
	"testing"

	"github.com/google/uuid"
)

func TestTheCacheKeepsWhatIsUsedAndForgetsTheRest(t *testing.T) {
	var cache bindingCache
	hot, cold, padding := name{key: "hot"}, name{key: "cold"}, strings.Repeat("k", 1<<20)
	cache.put(uuid.Nil, []*binding{{name: hot}, {name: cold}})
	for i := range 2*generationBytes>>20 + 2 {
		cache.put(uuid.Nil, []*binding{{name: name{key: padding + strconv.Itoa(i)}}})
		if cache.get(uuid.Nil, []name{hot})[0] == nil {
			t.Fatalf("it lost a binding in use after %d others", i)
		}
	}
	if cache.get(uuid.Nil, []name{cold})[0] != nil || cache.get(uuid.Max, []name{hot})[0] != nil {
		t.Error("it has a binding that is long unused, or one of another graph")
	}
}
