// Package chart gives the lab's figures one look, fit for print, and has
// gonum/plot draw them as SVG, PNG and PDF.
package chart

import "gonum.org/v1/plot"

// Figure is a stack of panels over one x axis, with a title.
type Figure struct {
	Title  string
	X      Axis
	Panels []Panel
	// Shared gives all panels the first one's y axis, with one range and one label.
	Shared bool
	// OneLegend names each line once, above taller panels.
	OneLegend bool
	// Warmup is the x up to which the panels are shaded.
	Warmup float64
}

// Panel is one plotting area.
type Panel struct {
	Y     Axis
	Lines []Line
}

// Axis is a scale. Its range follows the data.
type Axis struct {
	Label string
	Log   bool
	// Zero makes a linear axis reach 0.
	Zero bool
	// Tight ends a linear axis with the data, not at the next tick.
	Tight bool
	// LeastSpan is the least range of a linear axis. It grows downwards.
	LeastSpan float64
	// Ticks, if set, are the only ones drawn.
	Ticks []Tick
}

// Tick is a labelled place on an axis.
type Tick = plot.Tick

// Line is one set of points, in order of x.
type Line struct {
	Label string
	// Style numbers the colour, dash and marker, so that a variant can look the
	// same in every figure.
	Style  int
	Shape  Shape
	Points []Point
}

// Reference is the style of a line to compare with: thin, dark and dotted.
const Reference = -1

// Shape is how a line's points are drawn.
type Shape int

const (
	// Trace joins the points, and shades from Low to High.
	Trace Shape = iota
	// Curve joins the points, with dashes that tell styles apart in grey.
	Curve
	// Marks is a Curve with a marker at each point and a bar from Low to High.
	Marks
	// Spots has a marker at each point, a bar from Low to High, and one from X
	// to Far.
	Spots
	// Level is a Curve that is shaded from Low to High.
	Level
)

// Point is a value and the range around it.
type Point struct {
	X, Y, Low, High, Far float64
}

// At returns a point with no range.
func At(x, y float64) Point { return Point{X: x, Y: y, Low: y, High: y, Far: x} }
