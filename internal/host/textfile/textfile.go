// Package textfile reads users' text files, however they were saved: compressed
// or not, in UTF-8, UTF-16 or Windows-1252, with any kind of line end.
package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/bits"
	"strings"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// MaxLine is the longest line that is read, in bytes.
const MaxLine = 16 << 20

// Error is a problem at one line of a file.
type Error struct {
	File    string
	Line    int
	Problem string
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Problem) }

// Lines reads a file line by line, as UTF-8.
type Lines struct {
	name     string
	scanner  *bufio.Scanner
	source   *watched
	line     []byte
	number   int
	err      error
	encoding string
	sawUTF8  int // the first line with a character of several bytes
}

// watched remembers a read error, so that a line cut short by one is not taken
// for the file's last.
type watched struct {
	io.Reader
	err error
}

func (w *watched) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		w.err = err
	}
	return n, err
}

const legacy = "Windows-1252"

var byteOrderMark = []byte("\uFEFF")

// NewLines starts on r. The name is for messages.
func NewLines(name string, r io.Reader) (*Lines, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	head, err := in.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("cannot read %s: %w", name, err)
	}
	unpacked, err := unpack(in, string(head))
	if err != nil {
		return nil, &Error{name, 1, describe(err)}
	}
	if unpacked != nil {
		in = bufio.NewReaderSize(unpacked, 64<<10)
		head, err = in.Peek(4)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, &Error{name, 1, describe(err)}
		}
	}
	l := &Lines{name: name, source: &watched{Reader: in}, encoding: "UTF-8"}
	if wide, title := wideEncoding(head); wide != nil {
		l.source.Reader = wide.NewDecoder().Reader(in)
		l.encoding = title
	}
	l.scanner = bufio.NewScanner(l.source)
	l.scanner.Buffer(make([]byte, 64<<10), MaxLine)
	l.scanner.Split(l.split)
	return l, nil
}

// unpack recognises a compressed file by its first four bytes, and returns a reader of its contents.
// It returns nil for a file that is not compressed.
func unpack(in io.Reader, head string) (io.Reader, error) {
	switch {
	case strings.HasPrefix(head, "\x1f\x8b"):
		return gzip.NewReader(in)
	case head == "\x28\xb5\x2f\xfd":
		return zstd.NewReader(in, zstd.WithDecoderConcurrency(1)) // which needs no closing
	case head == "PK\x03\x04":
		return nil, errors.New("this is a zip archive or a workbook; take the file out of it, or save the sheet as CSV")
	}
	return nil, nil
}

// wideEncoding knows UTF-16 and UTF-32 by their byte-order marks, and UTF-16
// without one by the zero byte in its first character.
func wideEncoding(head []byte) (encoding.Encoding, string) {
	switch s := string(head); {
	case s == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32"
	case s == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM), "UTF-32"
	case len(s) < 2:
	case s[:2] == "\xff\xfe" || s[0] != 0 && s[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16"
	case s[:2] == "\xfe\xff" || s[0] == 0 && s[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16"
	}
	return nil, ""
}

// plainPrefix returns the length of a start of some text that has only ASCII bytes above '\r', and so
// no line end and nothing to decode. It looks at eight bytes at a time, and may stop up to seven early.
func plainPrefix(text []byte) (n int) {
	const ones, tops = 0x0101010101010101, 0x8080808080808080
	for ; n+8 <= len(text); n += 8 {
		// A byte's top bit is set if it is not ASCII, or after the subtraction if it is too low.
		word := binary.LittleEndian.Uint64(text[n:])
		if others := (word | (word - ('\r'+1)*ones)) & tops; others != 0 {
			return n + bits.TrailingZeros64(others)/8
		}
	}
	return n
}

// split ends a line at LF, CRLF or a bare CR.
func (l *Lines) split(data []byte, atEOF bool) (int, []byte, error) {
	for i := plainPrefix(data); i < len(data); i++ {
		c := data[i]
		switch {
		case c > '\r':
		case c == '\n':
			return i + 1, data[:i], nil
		case c != '\r':
		case i+1 < len(data) && data[i+1] == '\n':
			return i + 2, data[:i], nil
		case i+1 < len(data) || atEOF:
			return i + 1, data[:i], nil
		}
	}
	if atEOF && len(data) > 0 && l.source.err == nil {
		return len(data), data, nil
	}
	return 0, nil, nil
}

// Next moves to the next line. After it reports false, see Err.
func (l *Lines) Next() bool {
	if l.err != nil {
		return false
	}
	l.number++
	if !l.scanner.Scan() {
		if err := l.scanner.Err(); err != nil {
			l.err = l.Errorf("%s", describe(err))
		}
		return false
	}
	l.line = l.scanner.Bytes()
	for _, c := range l.line[plainPrefix(l.line):] {
		if c == 0 || c >= utf8.RuneSelf {
			l.err = l.decode()
			break
		}
	}
	return l.err == nil
}

// decode deals with a line that is not plain ASCII.
func (l *Lines) decode() error {
	switch {
	case bytes.IndexByte(l.line, 0) >= 0:
		return l.Errorf("this is not text: it has a zero byte; save it as plain text, gzip or zstd")
	case l.encoding != legacy && utf8.Valid(l.line):
		// Files that were joined together have a byte-order mark at each seam.
		l.line = bytes.TrimPrefix(l.line, byteOrderMark)
		if l.sawUTF8 == 0 {
			l.sawUTF8 = l.number
		}
	case l.sawUTF8 != 0:
		return l.Errorf("this line is not UTF-8, but line %d is; save the whole file as UTF-8", l.sawUTF8)
	case mostlyUTF8(l.line):
		return l.Errorf("this line is UTF-8, but it or an earlier one has a byte that is not; save the whole file as UTF-8")
	default:
		l.encoding = legacy
		l.line, _ = charmap.Windows1252.NewDecoder().Bytes(l.line) // every byte has a meaning
	}
	return nil
}

// mostlyUTF8 tells damaged UTF-8 from Windows-1252, which seldom looks like it by chance.
func mostlyUTF8(line []byte) bool {
	balance := 0
	for _, r := range string(line) {
		if r == utf8.RuneError {
			balance--
		} else if r >= utf8.RuneSelf {
			balance++
		}
	}
	return balance > 0
}

func describe(err error) string {
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Sprintf("the line is longer than the limit of %d MiB", MaxLine>>20)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "the compressed data is cut off; copy or download the file again"
	case errors.Is(err, gzip.ErrChecksum), errors.Is(err, gzip.ErrHeader), errors.Is(err, zstd.ErrCRCMismatch):
		return "the compressed data is damaged; copy or download the file again"
	}
	return err.Error()
}

// Bytes returns the line, without its end. It is valid until Next.
func (l *Lines) Bytes() []byte { return l.line }

// Number returns the line's number, from 1.
func (l *Lines) Number() int { return l.number }

// Encoding names the encoding found so far.
func (l *Lines) Encoding() string { return l.encoding }

// Err returns what stopped Next, or nil at the end of the file.
func (l *Lines) Err() error { return l.err }

// Errorf reports a problem with the current line.
func (l *Lines) Errorf(format string, args ...any) error {
	return &Error{l.name, l.number, fmt.Sprintf(format, args...)}
}

// ReadAll returns all of r as UTF-8, with LF after each line.
func ReadAll(name string, r io.Reader) ([]byte, error) { return ReadUpTo(name, r, math.MaxInt) }

// ErrOverLimit is the error of ReadUpTo for a longer text.
var ErrOverLimit = errors.New("the text is over its limit")

// ReadUpTo is ReadAll with a limit on the bytes of text, which a compressed file could pass many times over.
func ReadUpTo(name string, r io.Reader, limit int) ([]byte, error) {
	lines, err := NewLines(name, r)
	if err != nil {
		return nil, err
	}
	var text []byte
	for lines.Next() {
		if len(text)+len(lines.Bytes()) > limit {
			return nil, ErrOverLimit
		}
		text = append(append(text, lines.Bytes()...), '\n')
	}
	return text, lines.Err()
}
