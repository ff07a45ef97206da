package graphfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/yoregraph/yoregraph/internal/host/textfile"
)

// source is a file that can be read more than once.
type source struct {
	name, path string
	size       int64 // in bytes, as it is stored
	temporary  bool
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// openSource opens a file, or standard input for "-". A pipe can be read only once, so it is copied to a temporary file.
func openSource(ctx context.Context, path string) (source, error) {
	if path == "-" {
		return spool(ctx, "standard input", os.Stdin)
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return source{}, err
	case info.IsDir():
		return source{}, fmt.Errorf("%s is a folder; name a file", path)
	case info.Mode().IsRegular():
		return source{name: path, path: path, size: info.Size()}, nil
	}
	pipe, err := os.Open(path)
	if err != nil {
		return source{}, err
	}
	return spool(ctx, path, pipe)
}

// spool copies a pipe to a temporary file, and closes the pipe.
func spool(ctx context.Context, name string, pipe *os.File) (source, error) {
	defer func() { _ = pipe.Close() }()
	file, err := os.CreateTemp("", "yoregraph-load")
	if err != nil {
		return source{}, err
	}
	s := source{name: name, path: file.Name(), temporary: true}
	copied := make(chan error, 1)
	go func() {
		_, err := io.Copy(file, pipe)
		copied <- err
	}()
	select {
	case err = <-copied:
	case <-ctx.Done():
		err = ctx.Err()
	}
	s.size, _ = file.Seek(0, io.SeekCurrent) // it is only a hint
	if err := errors.Join(err, file.Close()); err != nil {
		s.close()
		return source{}, err
	}
	return s, nil
}

func (s source) close() {
	if s.temporary {
		_ = os.Remove(s.path) // the system clears what is left
	}
}

// lines is a file being read.
type lines struct {
	*textfile.Lines
	name  string
	start int // the line on which the current row began
}

// read calls use with the file's lines from the start, and returns the file's encoding.
func (s source) read(use func(*lines) error) (string, error) {
	file, err := os.Open(s.path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	l := &lines{name: s.name}
	l.Lines, err = textfile.NewLines(s.name, file)
	if err != nil {
		return "", err
	}
	err = use(l)
	if l.Err() != nil {
		return "", l.Err() // a failure to read is the cause of any error from use
	}
	return l.Encoding(), err
}

// next returns the next line that is not blank.
func (l *lines) next() (string, bool) {
	for l.Next() {
		if line := l.Bytes(); len(bytes.TrimSpace(line)) > 0 && string(line) != "\x1a" { // Ctrl+Z, with which DOS ends a file
			l.start = l.Number()
			return string(line), true
		}
	}
	return "", false
}

func (l *lines) problem(err error) error {
	return &textfile.Error{File: l.name, Line: l.start, Problem: err.Error()}
}
