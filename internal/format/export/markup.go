package export

import (
	"bufio"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/yoregraph/yoregraph/internal/core/literal"
	"github.com/yoregraph/yoregraph/pkg/client"
)

func put(w *bufio.Writer, format string, args ...any) { _, _ = fmt.Fprintf(w, format, args...) }

func escape(text string) string {
	var escaped strings.Builder
	_ = xml.EscapeText(&escaped, []byte(text)) // a Builder never fails
	return escaped.String()
}

// graphMLKeys is the <key> elements for the properties of nodes, or of edges.
type graphMLKeys struct {
	schema
	of    string
	names []string
}

// descOf returns what tells the loader of a kind that GraphML has no type for.
func descOf(kind string) string {
	switch {
	case kind == "json":
		return "<desc>json</desc>"
	case isTemporal(kind):
		return "<desc>yoregraph." + kind + "</desc>"
	}
	return ""
}

func (k *graphMLKeys) declare(w *bufio.Writer) {
	k.names = k.schema.names()
	for i, name := range k.names {
		kind := map[string]string{"int": "long", "float": "double", "boolean": "boolean"}[k.schema[name]]
		put(w, "  <key id=\"%s%d\" for=%[1]q attr.name=\"%[3]s\" attr.type=%[4]q>%[5]s</key>\n",
			k.of, i, escape(name), cmp.Or(kind, "string"), descOf(k.schema[name]))
	}
}

func (k *graphMLKeys) data(w *bufio.Writer, properties client.Props) {
	for _, name := range slices.Sorted(maps.Keys(properties)) {
		i, _ := slices.BinarySearch(k.names, name)
		put(w, `<data key="%s%d">%s</data>`, k.of, i, escape(spellInXML(k.schema[name], properties[name])))
	}
}

// nonCharacters escapes, within JSON, the two characters that JSON allows as they are and XML forbids.
var nonCharacters = strings.NewReplacer("\ufffe", `\ufffe`, "\uffff", `\uffff`)

func spellInXML(kind string, value any) string { return nonCharacters.Replace(spell(kind, value)) }

// forbiddenInXML reports whether text has a character that XML cannot hold, even as a reference.
func forbiddenInXML(text string) bool {
	return strings.ContainsFunc(text, func(r rune) bool { return r != '\r' && r != '\ufeff' && unsafeInText(r) })
}

// kindOfName returns the kind of an edge's type or key, which is empty if the edge has none.
func kindOfName(name string) string {
	switch {
	case name == "":
		return ""
	case forbiddenInXML(name):
		return "json"
	}
	return "text"
}

// declareName declares the attribute for edges' types, or for their keys.
func declareName(w *bufio.Writer, id, name, kind string) {
	end := "/>"
	if kind == "json" {
		end = ">" + descOf(kind) + "</key>"
	}
	put(w, "  <key id=%q for=\"edge\" attr.name=%q attr.type=\"string\"%s\n", id, name, end)
}

func graphML(w *bufio.Writer, g Graph) error {
	// GraphML declares every property before the graph, so the graph is read twice.
	nodes := &graphMLKeys{schema: schema{}, of: "node"}
	edges := &graphMLKeys{schema: schema{}, of: "edge"}
	unsafeKey := false
	err := forEach(g.Vertices, func(v client.Vertex) {
		nodes.noteAll(v.Props)
		unsafeKey = unsafeKey || forbiddenInXML(keyOf(v.Name))
	})
	if err != nil {
		return err
	}
	var typeKind, keyKind string
	err = forEach(g.Edges, func(e client.Edge) {
		edges.noteAll(e.Props)
		typeKind = widen(typeKind, kindOfName(string(e.Type)))
		keyKind = widen(keyKind, kindOfName(string(e.Key)))
	})
	if err != nil {
		return err
	}
	if unsafeKey {
		return errors.New("a key has a control character, which XML cannot hold; export it as jsonl")
	}
	for _, name := range slices.Concat(nodes.schema.names(), edges.schema.names()) {
		if forbiddenInXML(name) {
			return fmt.Errorf("the property name %q has a control character, which XML cannot hold; export it as jsonl", name)
		}
	}

	put(w, "%s<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">\n", xml.Header)
	put(w, "  <key id=\"yoregraph.labels\" for=\"node\" attr.name=\":LABEL\" attr.type=\"string\"><desc>json</desc></key>\n")
	declareName(w, "yoregraph.type", ":TYPE", typeKind)
	if keyKind != "" {
		declareName(w, "yoregraph.key", edgeKeyName, keyKind)
	}
	nodes.declare(w)
	edges.declare(w)
	put(w, "  <graph edgedefault=\"directed\">\n")
	defer put(w, "  </graph>\n</graphml>\n")
	for v, err := range g.Vertices {
		if err != nil {
			return err
		}
		if !nodes.holds(v.Props) {
			return errChanged
		}
		put(w, `    <node id="%s">`, escape(keyOf(v.Name)))
		if len(v.Labels) > 0 {
			put(w, `<data key="yoregraph.labels">%s</data>`, escape(spellInXML("json", anys(v.Labels))))
		}
		nodes.data(w, v.Props)
		put(w, "</node>\n")
	}
	for e, err := range g.Edges {
		if err != nil {
			return err
		}
		if !edges.holds(e.Props) || widen(keyKind, kindOfName(string(e.Key))) != keyKind {
			return errChanged
		}
		put(w, `    <edge source="%s" target="%s">`, escape(keyOf(e.From)), escape(keyOf(e.To)))
		if e.Type != "" {
			put(w, `<data key="yoregraph.type">%s</data>`, escape(spellInXML(typeKind, string(e.Type))))
		}
		if e.Key != "" {
			put(w, `<data key="yoregraph.key">%s</data>`, escape(spellInXML(keyKind, string(e.Key))))
		}
		edges.data(w, e.Props)
		put(w, "</edge>\n")
	}
	return nil
}

// dotText doubles backslashes and spells out ampersands, which Graphviz would
// otherwise read as escapes in a label.
var dotText = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\x00", `\0`, "&", "&amp;")

// dot writes the graph for Graphviz. It puts the properties in a tooltip, since Graphviz
// would act on an attribute called image or URL.
func dot(w *bufio.Writer, g Graph) error {
	put(w, "digraph {\n")
	defer put(w, "}\n")
	err := forEach(g.Vertices, func(v client.Vertex) {
		tooltip := strings.TrimSpace(strings.Join(v.Labels, ",") + " " + literal.Pairs(v.Props))
		put(w, "  \"%s\" [tooltip=\"%s\"];\n", dotText.Replace(keyOf(v.Name)), dotText.Replace(tooltip))
	})
	if err != nil {
		return err
	}
	return forEach(g.Edges, func(e client.Edge) {
		tooltip := literal.Pairs(e.Props)
		if e.Key != "" { // not as the attribute key, by which Graphviz would merge edges of different types
			tooltip = strings.TrimSpace(edgeKeyName + "=" + literal.Format(string(e.Key)) + " " + tooltip)
		}
		put(w, "  \"%s\" -> \"%s\" [label=\"%s\", tooltip=\"%s\"];\n",
			dotText.Replace(keyOf(e.From)), dotText.Replace(keyOf(e.To)),
			dotText.Replace(string(e.Type)), dotText.Replace(tooltip))
	})
}
