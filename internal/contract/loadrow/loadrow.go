// Package loadrow is the form in which a load's rows travel from a file's reader to the client's
// requests. Values are in their stored form, in a buffer that the next row uses again, so a row
// costs no allocation. A client.Row is converted to this form, and so there is one load path.
package loadrow

import (
	"iter"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/temporal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// Row has the fields of a client.Row. Its strings may be kept, but its properties are valid only
// until the next row.
type Row struct {
	From, To, Type, Key   string
	Labels, RemoveLabels  []string
	Properties            []Property // no two have the same name
	At                    instant.Time
	Timed, Delete, Update bool

	buffer []byte // holds the stored values
}

// Property is a name and the stored form of its value, which is empty if the row removes the property.
type Property struct {
	Name   string
	Stored []byte
}

// Value decodes the property's value, as a type that Add takes.
func (p Property) Value() any { return props.FromValueTyped(p.Proto()) }

// Proto decodes the property's value for a request.
func (p Property) Proto() *rpc.Value {
	value := new(rpc.Value)
	_ = value.UnmarshalVT(p.Stored) // this package has encoded it
	return value
}

// Source gives a load its rows. If an option of client.Graph.Load is also a Source, the load takes
// its rows from there. That keeps this package out of the client's public API.
type Source interface {
	LoadRows() iter.Seq2[*Row, error]
}

// Reset empties the row, and keeps its memory.
func (r *Row) Reset() { *r = Row{Properties: r.Properties[:0], buffer: r.buffer[:0]} }

// add adds a property. grown is the row's buffer with the stored value appended to it.
func (r *Row) add(name string, grown []byte) {
	r.Properties = append(r.Properties, Property{Name: name, Stored: grown[len(r.buffer):]})
	r.buffer = grown
}

// AddBool adds a property.
func (r *Row) AddBool(name string, value bool) { r.add(name, props.AppendBool(r.buffer, value)) }

// AddInt adds a property.
func (r *Row) AddInt(name string, value int64) { r.add(name, props.AppendInt(r.buffer, value)) }

// AddFloat adds a property.
func (r *Row) AddFloat(name string, value float64) { r.add(name, props.AppendFloat(r.buffer, value)) }

// AddText adds a property, whose value must be UTF-8.
func (r *Row) AddText(name, value string) { r.add(name, props.AppendText(r.buffer, value)) }

// AddTemporal adds a property.
func (r *Row) AddTemporal(name string, value temporal.Value) {
	r.add(name, props.AppendTemporal(r.buffer, value))
}

// Add adds a property with any value that client.Props can hold. Nil removes the property.
func (r *Row) Add(name string, value any) error {
	grown, err := props.AppendValue(r.buffer, name, value)
	if err != nil {
		return err
	}
	r.add(name, grown)
	return nil
}

// AddAll calls Add for each of some properties.
func (r *Row) AddAll(properties map[string]any) error {
	for name, value := range properties {
		if err := r.Add(name, value); err != nil {
			return err
		}
	}
	return nil
}
