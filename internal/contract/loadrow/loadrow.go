// Package loadrow is the form in which a load's rows travel from a file's reader to the client's
// requests. Values are in their stored form, in a buffer that the next row uses again, so a row
// costs no allocation. A client.Row is converted to this form, and so there is one load path.
package loadrow

import (
	"encoding/binary"
	"iter"
	"math"
	"unicode/utf8"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
)

// Row has the fields of a client.Row. Its strings may be kept, but its properties are valid only
// until the next row.
type Row struct {
	From, To, Type, Key  string
	Labels, RemoveLabels []string
	Properties           []Property // no two have the same name
	At                   instant.Time
	Timed, Delete        bool

	buffer []byte // holds the stored values
}

// Property is a name and the stored form of its value, which is empty if the row removes the property.
type Property struct {
	Name   string
	Stored []byte
}

// Source gives a load its rows. If an option of client.Graph.Load is also a Source, the load takes
// its rows from there. That keeps this package out of the client's public API.
type Source interface {
	LoadRows() iter.Seq2[*Row, error]
}

// Reset empties the row, and keeps its memory.
func (r *Row) Reset() { *r = Row{Properties: r.Properties[:0], buffer: r.buffer[:0]} }

// The protobuf tags of the scalar kinds of an rpc.Value: a field number, and then three bits of wire type.
const (
	boolTag  = 1 << 3
	intTag   = 2 << 3
	floatTag = 3<<3 | 1
	textTag  = 4<<3 | 2
)

// add adds a property. grown is the row's buffer with the stored value appended to it.
func (r *Row) add(name string, grown []byte) {
	r.Properties = append(r.Properties, Property{Name: name, Stored: grown[len(r.buffer):]})
	r.buffer = grown
}

// AddBool adds a property.
func (r *Row) AddBool(name string, value bool) {
	if value {
		r.add(name, append(r.buffer, boolTag, 1))
	} else {
		r.add(name, append(r.buffer, boolTag, 0))
	}
}

// AddInt adds a property.
func (r *Row) AddInt(name string, value int64) {
	r.add(name, binary.AppendVarint(append(r.buffer, intTag), value))
}

// AddFloat adds a property.
func (r *Row) AddFloat(name string, value float64) {
	r.add(name, binary.LittleEndian.AppendUint64(append(r.buffer, floatTag), math.Float64bits(value)))
}

// AddText adds a property, whose value must be UTF-8.
func (r *Row) AddText(name, value string) {
	head := binary.AppendUvarint(append(r.buffer, textTag), uint64(len(value)))
	r.add(name, append(head, value...))
}

// Add adds a property with any value that client.Props can hold. Nil removes the property.
func (r *Row) Add(name string, value any) error {
	switch v := value.(type) {
	case bool:
		r.AddBool(name, v)
		return nil
	case int:
		r.AddInt(name, int64(v))
		return nil
	case int64:
		r.AddInt(name, v)
		return nil
	case float64:
		r.AddFloat(name, v)
		return nil
	case string:
		if utf8.ValidString(v) {
			r.AddText(name, v)
			return nil
		}
	}
	converted, err := props.ToValue(name, value)
	if err != nil {
		return err
	}
	stored, err := converted.MarshalVT()
	r.add(name, append(r.buffer, stored...))
	return err
}

// AddAll calls Add for each of some properties.
func (r *Row) AddAll(properties map[string]any) error {
	if len(properties) == 0 { // most rows have none, and starting a loop over a map has a cost
		return nil
	}
	for name, value := range properties {
		if err := r.Add(name, value); err != nil {
			return err
		}
	}
	return nil
}
