package textfile

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

func FuzzReadAll(f *testing.F) {
	const text = "a é\r\nb\rc\n\n\uFEFFd\r"
	for _, saved := range []string{
		text, zipped(text), zipped(text)[:20],
		wide(unicode.LittleEndian, unicode.UseBOM, text), wide(unicode.BigEndian, unicode.IgnoreBOM, text),
		"\xff\xfe\x00\x00a\x00\x00\x00", "caf\xe9\n\x81", "é\n\xe9", "ab\x00",
		"eight by\ttes and more é\r\nseven b\rnine byte\n", "a long line, and then\x00 more", "a long line of caf\xe9s\n",
	} {
		f.Add(saved)
	}
	f.Fuzz(func(t *testing.T, saved string) {
		got, err := ReadAll("f", strings.NewReader(saved))
		if !utf8.Valid(got) || bytes.ContainsAny(got, "\x00\r") {
			t.Errorf("it reads as %q", got)
		}
		slow, slowErr := ReadAll("f", iotest.OneByteReader(strings.NewReader(saved)))
		if !bytes.Equal(slow, got) || fmt.Sprint(slowErr) != fmt.Sprint(err) {
			t.Errorf("it reads as %q (%v), but byte by byte as %q (%v)", got, err, slow, slowErr)
		}
		if err != nil || bytes.Contains(got, byteOrderMark) {
			return
		}
		utf16 := wide(unicode.BigEndian, unicode.UseBOM, string(got))
		if again, err := ReadAll("f", strings.NewReader(utf16)); err != nil || !bytes.Equal(again, got) {
			t.Errorf("%q reads back from UTF-16 as %q (%v)", got, again, err)
		}
	})
}
