// Package props has the limits on keys, properties and labels, and the stored form and
// the order of values.
//
// A stored value is the protobuf encoding of an rpc.Value, so null is empty. A
// label is a property whose name starts with a zero byte, which no user's does.
package props

import (
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/contract/fault"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// The limits on one element's data.
const (
	MaxName    = 1024    // bytes in a property name, a label or an edge type
	MaxKey     = 4096    // bytes in a key
	MaxNesting = 32      // lists within lists
	MaxBytes   = 1 << 20 // the properties and labels of one mutation
)

// NoKey starts the made-up key under which a vertex without a key is claimed. It is not
// UTF-8, so no user's key can start with it.
const NoKey = "\xff"

// LabelPrefix starts the stored name of every label.
const LabelPrefix = "\x00"

// CheckName checks a property name, a label or an edge type.
func CheckName(what, name string) error {
	switch {
	case name == "":
		return fault.New(fault.Invalid, "a %s cannot be empty", what)
	case len(name) > MaxName:
		return fault.New(fault.Invalid, "a %s of %d bytes is over the limit of %d", what, len(name), MaxName)
	case strings.Contains(name, "\x00"):
		return fault.New(fault.Invalid, "the %s %q has a zero byte; remove it", what, name)
	}
	return nil
}

// CheckType checks an edge type, which may be empty.
func CheckType(edgeType string) error {
	if edgeType == "" {
		return nil
	}
	return CheckName("type", edgeType)
}

// CheckKey checks a vertex's key.
func CheckKey(key string) error {
	switch {
	case key == "":
		return fault.New(fault.Invalid, "a key cannot be empty")
	case len(key) > MaxKey:
		return fault.New(fault.Invalid, "a key of %d bytes is over the limit of %d", len(key), MaxKey)
	}
	return nil
}

// EncodeValue returns the stored form of the named property's value. It checks the text of every
// temporal value, and stores the canonical text in its place.
func EncodeValue(name string, v *rpc.Value) ([]byte, error) {
	v, err := canonical(name, v, MaxNesting)
	if err != nil {
		return nil, err
	}
	return v.MarshalVT()
}

// canonical returns v with canonical temporal text. It copies what it changes, since v belongs to a request.
func canonical(name string, v *rpc.Value, depth int) (*rpc.Value, error) {
	if v.GetTemporal() != rpc.Temporal_TEMPORAL_UNSPECIFIED {
		parsed, err := temporalOf(v)
		if err != nil {
			return nil, fault.New(fault.Invalid, "the property %q cannot be used: %v", name, err)
		}
		return TemporalValue(parsed), nil
	}
	list := v.GetListValue()
	if list == nil {
		return v, nil
	}
	if depth == 0 {
		return nil, fault.New(fault.Invalid, "the property %q nests lists more than %d deep", name, MaxNesting)
	}
	result := v
	for i, item := range list.GetValues() {
		checked, err := canonical(name, item, depth-1)
		if err != nil {
			return nil, err
		}
		if checked == item {
			continue
		}
		if result == v {
			result = &rpc.Value{Kind: &rpc.Value_ListValue{ListValue: &rpc.ValueList{Values: slices.Clone(list.GetValues())}}}
		}
		result.GetListValue().Values[i] = checked
	}
	return result, nil
}

// CheckSize checks the total size of one element's properties in one write.
func CheckSize(size int) error {
	if size > MaxBytes {
		return fault.New(fault.Invalid, "properties of %d bytes are over the limit of %d for one write to one element; split them",
			size, MaxBytes)
	}
	return nil
}
