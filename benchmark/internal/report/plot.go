package report

import (
	"errors"
	"image/color"
	"os"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// chart makes a table's panels, and says how high each is.
type chart func(*Table) ([]*plot.Plot, vg.Length, error)

// These can be told apart without full colour vision.
var inks = []color.Color{
	color.RGBA{0, 114, 178, 255}, color.RGBA{230, 159, 0, 255}, color.RGBA{0, 158, 115, 255}, color.RGBA{204, 121, 167, 255},
}

var grey = color.RGBA{160, 168, 178, 255}

// Bars plots a panel for each of the columns, with a bar for each row. The first
// cells of a row, as many as labels, name it. If one row is to stand out, it has that name.
func (t *Table) Bars(labels int, standOut string, columns ...string) *Table {
	t.chart = func(t *Table) (panels []*plot.Plot, _ vg.Length, err error) {
		for _, column := range columns {
			panel, panelErr := t.bars(labels, standOut, column)
			panels, err = append(panels, panel), errors.Join(err, panelErr)
		}
		return panels, vg.Length(50 + 19*len(t.Rows)), err
	}
	return t
}

func (t *Table) bars(labels int, standOut, column string) (*plot.Plot, error) {
	p, longest := newPanel(column), 0.0
	var names, groups []string
	for _, row := range t.Rows {
		groups = append(groups, format(row[0]))
	}
	groups = slices.Compact(groups)
	for _, row := range slices.Backward(t.Rows) {
		var words []string
		for _, cell := range row[:labels] {
			words = append(words, format(cell))
		}
		names = append(names, strings.Join(words, ", "))
		ink := inks[0]
		if labels > 1 {
			ink = inks[slices.Index(groups, words[0])%len(inks)]
		} else if standOut != "" && words[0] != standOut {
			ink = grey
		}
		value, measured := t.number(row, column)
		if err := addBar(p, float64(len(names)-1), value, measured, ink); err != nil {
			return nil, err
		}
		longest = max(longest, value)
	}
	p.NominalY(names...)
	p.HideX()
	p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = 0, max(longest*1.25, 1e-9), -0.6, float64(len(names))-0.4
	return p, nil
}

func addBar(p *plot.Plot, y, value float64, measured bool, ink color.Color) error {
	text := "not measured"
	if measured {
		text = format(value)
	}
	bar, barErr := plotter.NewBarChart(plotter.Values{value}, 13)
	label, err := plotter.NewLabels(plotter.XYLabels{XYs: plotter.XYs{{X: value, Y: y}}, Labels: []string{text}})
	if err = errors.Join(err, barErr); err != nil {
		return err
	}
	bar.Horizontal, bar.XMin, bar.Color, bar.LineStyle.Width = true, y, ink, 0
	label.Offset.X, label.TextStyle[0].YAlign, label.TextStyle[0].Font = 4, draw.YCenter, sans(9)
	p.Add(bar, label)
	return nil
}

// Lines plots the columns on a logarithmic scale, against the second cell of each
// row, with a panel for each value of the first.
func (t *Table) Lines(unit string, columns ...string) *Table {
	t.chart = func(t *Table) (panels []*plot.Plot, _ vg.Length, err error) {
		for rest := t.Rows; len(rest) > 0; {
			n := 1
			for n < len(rest) && rest[n][0] == rest[0][0] {
				n++
			}
			panel, panelErr := t.lines(rest[:n], unit, columns)
			panels, rest, err = append(panels, panel), rest[n:], errors.Join(err, panelErr)
		}
		return panels, 250, err
	}
	return t
}

func (t *Table) lines(rows [][]any, unit string, columns []string) (*plot.Plot, error) {
	p := newPanel(format(rows[0][0]))
	for i, column := range columns {
		var points plotter.XYs
		for x, row := range rows {
			if y, measured := t.number(row, column); measured && y > 0 {
				points = append(points, plotter.XY{X: float64(x), Y: y})
			}
		}
		line, dots, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, err
		}
		line.Color, line.Width, dots.Color, dots.Shape = inks[i%len(inks)], 1.5, inks[i%len(inks)], draw.CircleGlyph{}
		p.Add(line, dots)
		p.Legend.Add(strings.TrimSuffix(column, " ("+unit+")"), line)
	}
	var names []string
	for _, row := range rows {
		names = append(names, format(row[1]))
	}
	p.NominalX(names...)
	p.X.Label.Text, p.Y.Label.Text, p.Legend.Top, p.Legend.Left = t.Columns[1], unit, true, true
	p.Y.Scale, p.Y.Tick.Marker, p.Y.Min, p.Y.Max = plot.LogScale{}, plot.LogTicks{Prec: -1}, p.Y.Min/1.5, p.Y.Max*1.5
	return p, nil
}

func (t *Table) number(row []any, column string) (float64, bool) {
	switch x := row[slices.Index(t.Columns, column)].(type) {
	case int:
		return float64(x), true
	case float64:
		return x, true
	}
	return 0, false
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func newPanel(title string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.Title.TextStyle.Font, p.Legend.TextStyle.Font = title, sans(11), sans(9)
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = sans(10), sans(9)
	}
	return p
}

func (t *Table) draw(path string) error {
	panels, height, err := t.chart(t)
	if err != nil {
		return err
	}
	across := min(len(panels), 3)
	if len(panels) == 4 {
		across = 2
	}
	tiles := draw.Tiles{Cols: across, Rows: (len(panels) + across - 1) / across, PadX: 16, PadY: 12, PadTop: 8, PadBottom: 8, PadLeft: 8, PadRight: 8}
	canvas := vgimg.NewWith(vgimg.UseWH(780, height*vg.Length(tiles.Rows)), vgimg.UseDPI(110))
	for i, panel := range panels {
		panel.Draw(tiles.At(draw.New(canvas), i%across, i/across))
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = vgimg.PngCanvas{Canvas: canvas}.WriteTo(file)
	return errors.Join(err, file.Close())
}
