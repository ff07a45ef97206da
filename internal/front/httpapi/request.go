package httpapi

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// request makes the route's message from a URL's query, the fields of its path, and a body.
// It also returns the encoder that the caller has asked for.
func (route Route) request(rawQuery string, fields url.Values, body *body) (proto.Message, encoder, error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return nil, encoder{}, err
	}
	decoded, err := body.decode()
	if err != nil {
		return nil, encoder{}, err
	}
	typed, err := takeTyped(query, decoded)
	if err != nil {
		return nil, encoder{}, err
	}
	for name := range fields {
		if name == "key" { // in a path it is always a vertex's
			query.Add("vertex", fields.Get(name))
		} else {
			query.Add(name, fields.Get(name))
		}
	}
	if route.op != "" {
		query.Add("op", route.op)
	}

	// A key in the query is an edge's if the ends of an edge are given, and those may be in the body.
	key := url.Values{}
	if inBody, _ := decoded.(object); inBody["from"] != nil || inBody["fromId"] != nil || inBody["edge"] != nil {
		key["key"] = query["key"]
		query.Del("key")
	}
	m := newMessage(route.descriptor().Input())
	if err := setQuery(m, query, typed); err != nil {
		return nil, encoder{}, err
	}
	if err := setAll(m, decoded); err != nil {
		return nil, encoder{}, err
	}
	return m.Interface(), encoder{typed: typed}, setQuery(m, key, typed)
}

// takeTyped reads and removes "typed", which every route takes and no message has.
func takeTyped(query url.Values, body any) (bool, error) {
	given := query["typed"]
	query.Del("typed")
	if fields, ok := body.(object); ok {
		if value := fields["typed"]; value != nil {
			given = append(given, fmt.Sprint(value))
		}
		delete(fields, "typed")
	}
	typed := false
	for i, text := range given {
		value, err := strconv.ParseBool(cmp.Or(text, "true"))
		if err != nil || i > 0 && value != typed {
			return false, errors.New("typed: give it once, as true or false")
		}
		typed = value
	}
	return typed, nil
}

func setQuery(m protoreflect.Message, query url.Values, typed bool) error {
	for _, name := range slices.Sorted(maps.Keys(query)) {
		for _, text := range query[name] {
			var value any = parameter(text)
			if typed {
				value = typedParameter(text)
			}
			if err := set(m, name, value); err != nil {
				return err
			}
		}
	}
	return nil
}
