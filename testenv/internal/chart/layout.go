package chart

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Width is that of every figure, in points.
const Width = 5 * vg.Inch

const (
	titleHeight, panelGap, margin = 17, 4, 3
	// footHeight is for the x axis's ticks and label.
	footHeight = 28
)

// layout is a figure ready to be drawn.
type layout struct {
	title, sharedLabel string
	plots              [][]*plot.Plot
	legends            []*legend
	height             vg.Length
}

// Height returns the figure's height beside Width.
func (f *Figure) Height() vg.Length { return f.layout().height }

func (f *Figure) layout() *layout {
	l := &layout{title: shorten(f.Title, Width-2*margin), height: footHeight + 2*margin}
	if f.Title != "" {
		l.height += titleHeight
	}
	height, tickCount := vg.Length(175), 5
	if len(f.Panels) > 1 {
		height, tickCount = max(170/vg.Length(len(f.Panels)), 58), 3
	}
	if len(f.Panels) > 1 && f.OneLegend {
		height, tickCount = 90, 4
	}
	x := newScale(f.X, xValues(f.Panels), 7).thinned(legendWidth, func(label string) vg.Length { return textWidth(label) + 5 })
	if f.Shared && len(f.Panels) > 1 {
		l.sharedLabel = f.Panels[0].Y.Label
	}
	named := map[string]bool{}
	for i, panel := range f.Panels {
		axis, scaled := panel.Y, f.Panels[i:i+1]
		if f.Shared {
			axis, scaled = f.Panels[0].Y, f.Panels
		}
		y := newScale(axis, yValues(scaled, axis.Log), tickCount).thinned(height, func(string) vg.Length { return textSize })
		p := newPlot(panel.Lines, x, y, f.Warmup)
		if l.sharedLabel == "" {
			p.Y.Label.Text = fitLabel(axis.Label, height)
		}
		if i == len(f.Panels)-1 {
			p.X.Label.Text = shorten(f.X.Label, legendWidth)
		} else {
			p.X.Tick.Label.Handler = unwritten{p.TextHandler}
		}

		key := &legend{}
		lines := panel.Lines
		if f.OneLegend {
			lines = allLines(f.Panels)
		}
		for _, line := range lines {
			if line.Style != Reference && !f.OneLegend || !named[line.Label] {
				key.add(line.Label, line.sample)
			}
			named[line.Label] = true
		}
		if i == 0 && f.Warmup > x.low {
			key.add("warm-up", warmupSample)
		}
		// A title of no height keeps the legend's room free.
		p.Title.Text, p.Title.TextStyle.Handler, p.Title.Padding = " ", unwritten{p.TextHandler}, key.height()
		l.plots, l.legends = append(l.plots, []*plot.Plot{p}), append(l.legends, key)
		l.height += height + key.height() + panelGap + 8
	}
	return l
}

func (l *layout) draw(page vg.CanvasSizer) {
	c := draw.New(page)
	c.SetColor(color.White)
	c.Fill(c.Path())
	tiles := draw.Tiles{Rows: len(l.plots), Cols: 1, PadY: panelGap, PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: margin}
	if l.title != "" {
		c.FillText(lettering(text.XCenter, text.YTop), vg.Point{X: Width / 2, Y: c.Max.Y - margin}, l.title)
		tiles.PadTop += titleHeight
	}
	if l.sharedLabel != "" {
		upright := lettering(text.XCenter, text.YTop)
		upright.Rotation = math.Pi / 2
		middle := (footHeight + c.Max.Y - tiles.PadTop - l.legends[0].height()) / 2
		c.FillText(upright, vg.Point{X: margin, Y: middle}, shorten(l.sharedLabel, middle*2-footHeight))
		tiles.PadLeft += textSize + 5
	}
	for i, row := range plot.Align(l.plots, tiles, c) {
		p := l.plots[i][0]
		p.Draw(row[0])
		l.legends[i].draw(p.DataCanvas(row[0]))
	}
}

func xValues(panels []Panel) (xs []float64) {
	for _, line := range allLines(panels) {
		for _, p := range line.Points {
			xs = append(xs, p.X, p.Far)
		}
	}
	return xs
}

func yValues(panels []Panel, log bool) (ys []float64) {
	for _, line := range allLines(panels) {
		for _, p := range line.Points {
			ys = append(ys, p.Y, p.High)
			// On a log scale, a few lows near zero would take most of the room.
			if !log {
				ys = append(ys, p.Low)
			}
		}
	}
	return ys
}

func allLines(panels []Panel) (lines []Line) {
	for _, panel := range panels {
		lines = append(lines, panel.Lines...)
	}
	return lines
}
