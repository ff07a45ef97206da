package httpapi

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/yoregraph/yoregraph/internal/contract/props"
	"github.com/yoregraph/yoregraph/internal/core/instant"
	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/rpc"
)

// parameter is a value from a URL, whose type is not yet known.
type parameter string

// typedParameter is a parameter that may also be a temporal value, such as date(2020-03-14).
type typedParameter string

// aliases are the command line's names for fields.
var aliases = map[string][]string{
	"start": {"starts"}, "key": {"vertex", "vertices"}, "id": {"vertexId", "verticesId"}, "count": {"countOnly"},
	"type": {"types"}, "name": {"graph"}, "label": {"labels"}, "to": {"at"}, "startId": {"startsId"},
}

// plainMessages are those that can be one JSON value, and need not be an object of their fields.
var plainMessages = []protoreflect.Name{"Timestamp", "Duration", "Value", "VertexRef", "Comparison"}

func isPlain(f protoreflect.FieldDescriptor) bool {
	return f.Message() == nil || slices.Contains(plainMessages, f.Message().Name())
}

// knownFields holds the results of fieldsOf, which a body needs for each of its objects.
var knownFields sync.Map

// fieldsOf lists every field of a message, and of the messages within it, each as its path from the
// top. The shortest paths come first. A request may name a nested field directly, so "at" will do for
// view.at, and the first match wins.
func fieldsOf(m protoreflect.MessageDescriptor) (paths [][]protoreflect.FieldDescriptor) {
	if known, ok := knownFields.Load(m); ok {
		return known.([][]protoreflect.FieldDescriptor)
	}
	queue := [][]protoreflect.FieldDescriptor{{}} // the paths to messages that have yet to be listed
	for len(queue) > 0 {
		parent := queue[0]
		queue = queue[1:]
		within := m
		if len(parent) > 0 {
			within = parent[len(parent)-1].Message()
		}
		for i := range within.Fields().Len() {
			f := within.Fields().Get(i)
			path := append(slices.Clone(parent), f)
			paths = append(paths, path)
			if !isPlain(f) && f.Cardinality() != protoreflect.Repeated {
				queue = append(queue, path)
			}
		}
	}
	knownFields.Store(m, paths)
	return paths
}

// set gives the named field a value from JSON or from a URL.
func set(m protoreflect.Message, name string, value any) error {
	paths := fieldsOf(m.Descriptor())
	for _, candidate := range append([]string{name}, aliases[name]...) {
		for _, path := range paths {
			f := path[len(path)-1]
			byID := f.Message() != nil && f.Message().Name() == "VertexRef" && candidate == f.JSONName()+"Id"
			if !byID && candidate != f.JSONName() && candidate != string(f.Name()) {
				continue
			}
			if isEdgeKey(f) && !isAboutAnEdge(m, path) {
				continue
			}
			if isNull(f, value) {
				return nil
			}
			if byID {
				value = map[string]any{"id": value}
			}
			if err := setAlong(m, path, value); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			return nil
		}
	}
	var names []string
	for _, path := range paths {
		names = append(names, path[len(path)-1].JSONName())
	}
	slices.Sort(names)
	return fmt.Errorf("there is no field %.1024q here; the fields are %s", name, strings.Join(slices.Compact(names), ", "))
}

func isEdgeKey(f protoreflect.FieldDescriptor) bool {
	return f.Name() == "key" && f.Parent().Name() == "EdgeRef"
}

// isAboutAnEdge reports whether the path to an edge's key leads through an edge that the message has, or must
// have. In a message that names either a vertex or an edge, "key" is the vertex unless an end has been given.
// The ends are set first, since "from" and "edge" sort before "key".
func isAboutAnEdge(m protoreflect.Message, path []protoreflect.FieldDescriptor) bool {
	for _, f := range path[:len(path)-1] {
		if f.ContainingOneof() != nil && !m.Has(f) {
			return false
		}
		m = m.Get(f).Message()
	}
	return true
}

// isNull reports whether a value leaves its field unset. Only for a number can that be
// spelled in a URL, since "null" is as good a key as any.
func isNull(f protoreflect.FieldDescriptor, value any) bool {
	switch f.Kind() {
	case protoreflect.Int32Kind, protoreflect.Uint32Kind, protoreflect.Int64Kind, protoreflect.Sint64Kind, protoreflect.Uint64Kind:
		return value == nil || !f.IsList() && (value == parameter("null") || value == typedParameter("null") || value == "null")
	}
	return value == nil
}

// setAlong sets the field at the end of a path. If that is a list, it appends to it.
func setAlong(m protoreflect.Message, path []protoreflect.FieldDescriptor, value any) error {
	for i, f := range path {
		if oneof := f.ContainingOneof(); oneof != nil && m.WhichOneof(oneof) != nil && m.WhichOneof(oneof) != f {
			return fmt.Errorf("it cannot be given with %s", m.WhichOneof(oneof).JSONName())
		}
		if i < len(path)-1 {
			m = m.Mutable(f).Message()
		}
	}
	f := path[len(path)-1]
	items, isList := value.([]any)
	switch {
	case f.IsMap():
		return setProperties(m.Mutable(f).Map(), value)
	case f.IsList() && !isList:
		items = []any{value}
	case !f.IsList() && !isPlain(f):
		return setAll(m.Mutable(f).Message(), value)
	case !f.IsList():
		converted, err := convert(f, m.NewField(f), value)
		if err != nil {
			return err
		}
		if m.Has(f) && !m.Get(f).Equal(converted) {
			return errors.New("it is given twice")
		}
		m.Set(f, converted)
		return nil
	}
	for _, item := range items {
		converted, err := convert(f, m.Mutable(f).List().NewElement(), item)
		if err != nil {
			return err
		}
		m.Mutable(f).List().Append(converted)
	}
	return nil
}

func setAll(m protoreflect.Message, value any) error {
	object, ok := value.(map[string]any)
	if !ok {
		return errors.New("it must be a JSON object")
	}
	for _, name := range slices.Sorted(maps.Keys(object)) {
		if err := set(m, name, object[name]); err != nil {
			return err
		}
	}
	return nil
}

func setProperties(to protoreflect.Map, value any) error {
	object, ok := value.(map[string]any)
	if !ok {
		return errors.New("it must be a JSON object, in the body")
	}
	for name, raw := range object {
		if len(name) > props.MaxName { // before an error quotes it
			return props.CheckName("property name", name)
		}
		v, err := valueOf(name, raw)
		if err != nil {
			return err
		}
		to.Set(protoreflect.ValueOfString(name).MapKey(), protoreflect.ValueOfMessage(v.ProtoReflect()))
	}
	return nil
}

func valueOf(name string, raw any) (*rpc.Value, error) {
	if text, fromURL := raw.(parameter); fromURL {
		return props.ToValue(name, literal.Parse(string(text)))
	}
	if text, fromURL := raw.(typedParameter); fromURL {
		value, err := literal.ParseTyped(string(text))
		if err != nil {
			return nil, err
		}
		return props.ToValue(name, value)
	}
	// Check the size of a list first, since converting it takes several times the memory.
	if items, isList := raw.([]any); isList && leastSize(items) > props.MaxBytes {
		return nil, fmt.Errorf("the list %q is over the limit of %d bytes for one write to one element; split it", name, props.MaxBytes)
	}
	value, ok := literal.FromDecoded(raw)
	if !ok {
		if err := literal.CheckDecoded(raw); err != nil {
			return nil, fmt.Errorf("the property %q: %w", name, err)
		}
		return nil, fmt.Errorf("%q is an object or too large an integer, which a property cannot hold; send it as text", name)
	}
	return props.ToValue(name, value)
}

// leastSize is the fewest bytes in which the items of a list can be stored.
func leastSize(items []any) (size int) {
	const framing = 2 // protobuf's tag and length
	for _, item := range items {
		if item == nil {
			size += framing
			continue
		}
		nested, _ := item.([]any)
		size += 2*framing + leastSize(nested) // one for the item, and as much again for its content
	}
	return size
}

// convert reads one value of a field. For a message, blank is an empty one.
func convert(f protoreflect.FieldDescriptor, blank protoreflect.Value, value any) (protoreflect.Value, error) {
	_, isObject := value.(map[string]any)
	_, isList := value.([]any)
	switch {
	case f.Message() != nil && f.Message().Name() == "Value":
		v, err := valueOf(f.JSONName(), value)
		return protoreflect.ValueOfMessage(v.ProtoReflect()), err
	case !isPlain(f), isObject && (isComparison(f) || f.Message() != nil && f.Message().Name() == "VertexRef"):
		return blank, setAll(blank.Message(), value)
	case isObject || isList || value == nil:
		return blank, errors.New("it must be text, a number, true or false")
	}
	text := fmt.Sprint(value)
	switch {
	case len(text) > props.MaxBytes && f.Kind() != protoreflect.BytesKind: // before an error quotes it
		return blank, fmt.Errorf("a text of %d bytes is over the limit of any field; check that it is in the right one", len(text))
	case !utf8.ValidString(text):
		return blank, errors.New("it is not UTF-8")
	case f.Message() == nil:
		return convertScalar(f, text)
	case f.Message().Name() == "VertexRef":
		return blank, set(blank.Message(), "key", value)
	case isComparison(f):
		comparison, err := parseComparison(text)
		return protoreflect.ValueOfMessage(comparison.ProtoReflect()), err
	case f.Message().Name() == "Duration":
		d, err := instant.ParseSpan(text)
		return protoreflect.ValueOfMessage(durationpb.New(d).ProtoReflect()), err
	}
	t, err := instant.Parse(lostPlus.ReplaceAllString(text, "$1+$2"), time.Now())
	return protoreflect.ValueOfMessage(t.Proto().ProtoReflect()), err
}

// lostPlus is an offset whose plus sign a URL has turned into a space.
var lostPlus = regexp.MustCompile(`(T[\d:.]+) (\d\d:\d\d)$`)

func convertScalar(f protoreflect.FieldDescriptor, text string) (v protoreflect.Value, err error) {
	var typed any
	switch f.Kind() {
	case protoreflect.StringKind:
		typed = text
	case protoreflect.BytesKind:
		typed, err = base64.StdEncoding.DecodeString(text)
	case protoreflect.BoolKind:
		typed, err = strconv.ParseBool(cmp.Or(text, "true"))
	case protoreflect.EnumKind:
		names := enumNames(f.Enum())
		if i := slices.Index(names, strings.ToLower(text)); i >= 0 {
			return protoreflect.ValueOfEnum(f.Enum().Values().Get(i).Number()), nil
		}
		return v, fmt.Errorf("%q must be one of %s", text, strings.Join(names[1:], ", "))
	case protoreflect.Int32Kind:
		typed, err = parseNumber[int32](text)
	case protoreflect.Uint32Kind:
		typed, err = parseNumber[uint32](text)
	case protoreflect.Uint64Kind:
		typed, err = parseNumber[uint64](text)
	default:
		typed, err = parseNumber[int64](text)
	}
	if err != nil {
		return v, fmt.Errorf("%q is not of the type %s", text, f.Kind())
	}
	return protoreflect.ValueOf(typed), nil
}

func parseNumber[T any](text string) (T, error) {
	var n *T
	if err := json.Unmarshal([]byte(text), &n); err != nil || n == nil {
		return *new(T), errors.New("it is not a number")
	}
	return *n, nil
}

// enumNames lists an enum's values without their prefix, in lower case.
func enumNames(e protoreflect.EnumDescriptor) (names []string) {
	prefix := strings.TrimSuffix(string(e.Values().Get(0).Name()), "UNSPECIFIED")
	for i := range e.Values().Len() {
		names = append(names, strings.ToLower(strings.TrimPrefix(string(e.Values().Get(i).Name()), prefix)))
	}
	return names
}
