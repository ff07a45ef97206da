// Package report holds a benchmark's results, and writes them as JSON, Markdown and plots.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Report is the results of one run.
type Report struct {
	Setting map[string]string `json:"setting"`
	Tables  []*Table          `json:"tables"`
}

// Table is one study's results, or a part of them. A cell is a string, an int, a
// float64, or nil for what was not measured.
type Table struct {
	Name    string   `json:"name"`
	Title   string   `json:"title"`
	Columns []string `json:"columns"`
	Rows    [][]any  `json:"rows"`
	Notes   []string `json:"notes,omitempty"`

	chart chart
}

// Table returns the table of that name, which it starts if need be.
func (r *Report) Table(name, title string, columns ...string) *Table {
	for _, t := range r.Tables {
		if t.Name == name {
			return t
		}
	}
	r.Tables = append(r.Tables, &Table{Name: name, Title: title, Columns: columns})
	return r.Tables[len(r.Tables)-1]
}

// Add appends a row. A number that is not finite, such as the median of nothing, is left out.
func (t *Table) Add(cells ...any) {
	for i, cell := range cells {
		if x, ok := cell.(float64); ok && (math.IsNaN(x) || math.IsInf(x, 0)) {
			cells[i] = nil
		}
	}
	t.Rows = append(t.Rows, cells)
}

// Notef adds a line below the table.
func (t *Table) Notef(format string, args ...any) {
	t.Notes = append(t.Notes, fmt.Sprintf(format, args...))
}

var plainText = strings.NewReplacer("|", `\|`, "\n", " ", "\r", " ", "<", "&lt;", "*", `\*`, "[", `\[`)

// Markdown formats the table.
func (t *Table) Markdown() string {
	var b strings.Builder
	fmt.Fprintf(&b, "## %s\n\n| %s |\n|%s\n", plainText.Replace(t.Title), strings.Join(t.Columns, " | "), strings.Repeat("---|", len(t.Columns)))
	for _, row := range t.Rows {
		for _, cell := range row {
			fmt.Fprintf(&b, "| %s ", plainText.Replace(format(cell)))
		}
		b.WriteString("|\n")
	}
	if len(t.Notes) > 0 {
		b.WriteString("\n")
	}
	for _, note := range t.Notes {
		fmt.Fprintf(&b, "- %s\n", plainText.Replace(note))
	}
	return b.String()
}

// format gives a number three digits, which is more than any here deserves.
func format(cell any) string {
	switch x := cell.(type) {
	case nil:
		return ""
	case int:
		return group(x)
	case float64:
		if x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64); math.Abs(x) < 1000 {
			return strconv.FormatFloat(x, 'f', -1, 64)
		}
		return group(int(x))
	}
	return fmt.Sprint(cell)
}

func group(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", group(n/1000), n%1000)
}

// Save writes results.json, results.md and a PNG for each table that has a plot.
func (r *Report) Save(dir string) error {
	encoded, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	page := "# Results\n"
	for _, t := range r.Tables {
		if page += "\n" + t.Markdown(); t.chart != nil && len(t.Rows) > 0 {
			page += fmt.Sprintf("\n![](%s.png)\n", t.Name)
			err = errors.Join(err, t.draw(filepath.Join(dir, t.Name+".png")))
		}
	}
	return errors.Join(err, os.WriteFile(filepath.Join(dir, "results.json"), append(encoded, '\n'), 0o644),
		os.WriteFile(filepath.Join(dir, "results.md"), []byte(page), 0o644))
}
