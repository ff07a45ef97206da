package vertexid

import (
	"testing"

	"github.com/google/uuid"
)

func TestAppend(t *testing.T) {
	const text = "01234567-89ab-cdef-fedc-ba9876543210"
	id := uuid.MustParse(text)
	if got := string(Append([]byte("x"), 120, id[:])); got != "x120:"+text {
		t.Errorf("got %s", got)
	}
}
