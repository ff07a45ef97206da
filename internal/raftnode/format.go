package raftnode

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/klauspost/compress/s2"
)

// FormatVersion is the version of everything in a data folder. Raise it whenever
// an older program would misread what a newer one writes.
const FormatVersion = 1

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("its checksum is wrong")
)

func checkVersion(version int) error {
	if version < 1 || version > FormatVersion {
		return fmt.Errorf("it is in format version %d, and this program reads up to version %d; use a newer Yoregraph", version, FormatVersion)
	}
	return nil
}

// An entry is a CRC-32C of the rest, a version byte, and the machine's data.
const entryHead = 5

func sealEntry(data []byte) []byte {
	entry := append(append(make([]byte, 4, entryHead+len(data)), FormatVersion), data...)
	binary.LittleEndian.PutUint32(entry, crc32.Checksum(entry[4:], castagnoli))
	return entry
}

func openEntry(entry []byte) ([]byte, error) {
	if len(entry) < entryHead || binary.LittleEndian.Uint32(entry) != crc32.Checksum(entry[4:], castagnoli) {
		return nil, errChecksum
	}
	return entry[entryHead:], checkVersion(int(entry[4]))
}

// A snapshot is this mark, a version byte, and the machine's data as an S2
// stream, whose every block has a CRC-32C that is checked before it is used.
const snapshotMark = "yoregraph snapshot\n"

func writeSnapshot(w io.Writer, write func(io.Writer) error) error {
	if _, err := w.Write(append([]byte(snapshotMark), FormatVersion)); err != nil {
		return err
	}
	stream := s2.NewWriter(w, s2.WriterConcurrency(1))
	return errors.Join(write(stream), stream.Close())
}

func readSnapshot(r io.Reader, read func(io.Reader) error) error {
	head := make([]byte, len(snapshotMark)+1)
	if _, err := io.ReadFull(r, head); err != nil || string(head[:len(snapshotMark)]) != snapshotMark {
		return errors.New("the snapshot does not start as one should")
	}
	err := checkVersion(int(head[len(snapshotMark)]))
	if err == nil {
		err = read(s2.NewReader(r))
	}
	if err != nil {
		return fmt.Errorf("cannot read the snapshot: %w", err)
	}
	return nil
}
