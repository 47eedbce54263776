package chart

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg/draw"
)

// newPlot returns a panel's axes, grid and data, with no legend and no axis labels.
func newPlot(lines []Line, x, y scale, warmup float64) *plot.Plot {
	p := plot.New()
	p.BackgroundColor = nil
	if warmup > x.low {
		end := x.hold(warmup)
		p.Add(area(warmupColour, plotter.XYs{{X: x.low, Y: y.low}, {X: end, Y: y.low}, {X: end, Y: y.high}, {X: x.low, Y: y.high}}))
	}
	faint := draw.LineStyle{Color: gridColour, Width: 0.4}
	p.Add(&plotter.Grid{Vertical: faint, Horizontal: faint})
	// All shading goes under all lines.
	for _, l := range lines {
		if (l.Shape == Trace || l.Shape == Level) && l.Style != Reference && slices.ContainsFunc(l.Points, func(p Point) bool { return p.Low < p.High }) {
			lows := l.path(x, y, func(p Point) float64 { return p.Low })
			slices.Reverse(lows)
			p.Add(area(l.shade(), append(l.path(x, y, func(p Point) float64 { return p.High }), lows...)))
		}
	}
	for _, l := range lines {
		p.Add(l.plotters(x, y)...)
	}
	p.Add(frame{})

	x.apply(&p.X)
	y.apply(&p.Y)
	for _, a := range []*plot.Axis{&p.X, &p.Y} {
		a.Padding, a.Width, a.Tick.Length, a.Tick.Color = 0, 0, 3, ink
		a.Label.TextStyle, a.Label.Padding = lettering(text.XCenter, text.YBottom), 2
		a.Label.TextStyle.Handler = narrow{p.TextHandler}
	}
	p.X.Tick.Label, p.Y.Tick.Label = lettering(text.XCenter, text.YTop), lettering(text.XRight, text.YCenter)
	return p
}

// frame is a box around the data. It stands in for the axes' lines, which
// gonum/plot sets apart when a marker is near an edge.
type frame struct{}

func (frame) Plot(c draw.Canvas, _ *plot.Plot) {
	c.SetLineStyle(draw.LineStyle{Color: ink, Width: 0.5})
	c.Stroke(c.Path())
}

func area(c color.Color, outline plotter.XYs) plot.Plotter {
	return &plotter.Polygon{XYs: []plotter.XYs{outline}, Color: c}
}

func (l Line) path(x, y scale, value func(Point) float64) plotter.XYs {
	path := make(plotter.XYs, len(l.Points))
	for i, p := range l.Points {
		path[i] = plotter.XY{X: x.hold(p.X), Y: y.hold(value(p))}
	}
	return path
}

// flush hides a plotter's glyph boxes, so that it cannot push the data away from the axes.
type flush struct{ plot.Plotter }

func (l Line) plotters(x, y scale) (all []plot.Plotter) {
	path := l.path(x, y, func(p Point) float64 { return p.Y })
	if l.Shape != Spots && len(path) > 1 {
		all = append(all, flush{&plotter.Line{XYs: path, LineStyle: l.pen()}})
	}
	if !l.marked() {
		return all
	}
	bar := draw.LineStyle{Color: l.colour(), Width: 0.7}
	upright, level := &plotter.YErrorBars{LineStyle: bar, CapWidth: 4}, &plotter.XErrorBars{LineStyle: bar, CapWidth: 4}
	for i, p := range l.Points {
		at := path[i]
		if low, high := y.hold(p.Low), y.hold(p.High); low <= at.Y && at.Y <= high && low < high {
			upright.XYs, upright.YErrors = append(upright.XYs, at), append(upright.YErrors, span{Low: at.Y - low, High: high - at.Y})
		}
		if far := x.hold(p.Far); far > at.X {
			level.XYs, level.XErrors = append(level.XYs, at), append(level.XErrors, span{High: far - at.X})
		}
	}
	return append(all, flush{upright}, flush{level}, flush{&plotter.Scatter{XYs: path, GlyphStyle: l.marker()}})
}

// span is how far an error bar reaches to each side.
type span = struct{ Low, High float64 }
