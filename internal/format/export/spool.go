package export

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"
	"slices"

	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// spool keeps pages of edges in a temporary file, so that they can be gone through a second time
// without being fetched again. It is only a short cut. If there is no room for the file, the spool
// gives up, and the caller fetches the pages again.
type spool struct {
	file   *os.File // nil once the spool has given up
	buffer []byte
}

func newSpool() *spool {
	file, err := os.CreateTemp("", "yoregraph-export-")
	if err != nil {
		return new(spool)
	}
	_ = os.Remove(file.Name()) // the open file lives on, and nothing is left behind if the program is killed
	return &spool{file: file}
}

func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close() // nothing more is read from it
		s.file = nil
	}
}

// whole reports whether the spool has every page that it was given.
func (s *spool) whole() bool { return s.file != nil }

// lengthSize is the size of the length that comes before each page.
const lengthSize = 4

func (s *spool) add(page *rpc.EdgeColumns) {
	if s.file == nil {
		return
	}
	size := page.SizeVT()
	s.buffer = binary.BigEndian.AppendUint32(s.buffer[:0], uint32(size))
	s.buffer = slices.Grow(s.buffer, size)[:lengthSize+size]
	_, err := page.MarshalToSizedBufferVT(s.buffer[lengthSize:])
	if err == nil {
		_, err = s.file.Write(s.buffer)
	}
	if err != nil {
		s.close()
	}
}

// pages yields what was added.
func (s *spool) pages() iter.Seq2[*rpc.EdgeColumns, error] {
	return func(yield func(*rpc.EdgeColumns, error) bool) {
		r := bufio.NewReader(io.NewSectionReader(s.file, 0, math.MaxInt64))
		for {
			page, err := s.read(r)
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(nil, fmt.Errorf("cannot read the export's temporary file back: %w", err))
				return
			}
			if !yield(page, nil) {
				return
			}
		}
	}
}

// read returns io.EOF after the last page.
func (s *spool) read(r io.Reader) (*rpc.EdgeColumns, error) {
	var size uint32
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return nil, err
	}
	s.buffer = slices.Grow(s.buffer[:0], int(size))[:size]
	if _, err := io.ReadFull(r, s.buffer); err != nil {
		return nil, fmt.Errorf("a page is cut short: %s", err.Error()) // not wrapped, since io.EOF here is no clean end
	}
	page := new(rpc.EdgeColumns)
	return page, page.UnmarshalVT(s.buffer)
}
