package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"time"
	"unicode/utf8"

	"golang.org/x/sync/semaphore"

	"github.com/yoregraph/yoregraph/internal/fault"
	"github.com/yoregraph/yoregraph/internal/wire"
)

// A value takes two bytes in a body and over a hundred once it is decoded, so a limit
// on bytes alone would let one request take gigabytes.
const (
	// maxValues is as many numbers as fit in a transaction.
	maxValues = 1 << 21
	// maxBatchValues is for the batch of a bulk load, and for all large bodies together.
	maxBatchValues = 1 << 22
	// fewValues is the size up to which a body does not wait for others.
	fewValues = 1 << 12
	// turnPatience is how long a larger one waits.
	turnPatience = time.Minute
)

// body is the text of a request, with a count of the JSON names and values in it.
// Past its limit it only counts.
type body struct {
	text            bytes.Buffer
	values, limit   int
	quoted, escaped bool // the state after the last byte
}

// Write counts the punctuation that comes before each name or value.
func (b *body) Write(p []byte) (int, error) {
	for _, c := range p {
		switch {
		case b.escaped:
			b.escaped = false
		case c == '"':
			b.quoted = !b.quoted
		case b.quoted:
			b.escaped = c == '\\'
		case c == ',' || c == ':' || c == '[' || c == '{':
			b.values++
		}
	}
	if b.values > b.limit {
		return len(p), nil
	}
	return b.text.Write(p)
}

// readBody reads to the end even of a body with too many values, since many clients
// do not look for an answer until they have sent it all.
func readBody(w http.ResponseWriter, r *http.Request, limit int) (*body, error) {
	b := &body{limit: limit}
	if r.ContentLength == 0 {
		return b, nil
	}
	_, err := io.Copy(b, http.MaxBytesReader(w, r.Body, wire.MaxRequest))
	switch _, tooLarge := errors.AsType[*http.MaxBytesError](err); {
	case tooLarge:
		return nil, errTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, fault.New(fault.Invalid, "the body stopped arriving before its end; check its Content-Length, and send it again")
	case err != nil:
		return nil, fault.New(fault.Invalid, "cannot read the body: %v", err)
	case b.values > limit:
		return nil, fault.New(fault.Invalid, "a body of %d JSON values is over the limit of %d; split it", b.values, limit)
	}
	return b, nil
}

var errTooLarge = fault.New(fault.Invalid, "the request is over the limit of %d MiB; split it", wire.MaxRequest>>20)

// awaitTurn waits until there is memory in which to decode the body.
func (b *body) awaitTurn(ctx context.Context, decoded *semaphore.Weighted) (release func(), err error) {
	if b.values <= fewValues {
		return func() {}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, turnPatience)
	defer cancel()
	if decoded.Acquire(ctx, int64(b.values)) != nil {
		return nil, fault.New(fault.Overloaded, "this query manager is busy with other large bodies; send fewer at once")
	}
	return func() { decoded.Release(int64(b.values)) }, nil
}

// decode returns the body's JSON. An empty body is an empty object.
func (b *body) decode() (value any, err error) {
	text := bytes.TrimPrefix(b.text.Bytes(), []byte("\uFEFF"))
	if len(bytes.TrimSpace(text)) == 0 {
		return object{}, nil
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if !utf8.Valid(text) || !json.Valid(text) || decoder.Decode(&value) != nil {
		return nil, errors.New("the body is not one JSON object in UTF-8")
	}
	return value, nil
}
