package top

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"charm.land/lipgloss/v2"
)

// gutter is the width of a chart's scale, axis included.
const gutter = 7

var eighths = []rune(" ▁▂▃▄▅▆▇█")

// A chart draws one figure of each point as a bar, with the newest on the right.
type chart struct {
	name, reading string
	value         func(point) float32
	// mark is a level to draw a line at, and least the lowest top of the scale.
	mark, least float64
	// ceiling, if set, is the top for as long as the bars keep near it.
	ceiling float64
	label   func(float64) string
	style   lipgloss.Style
}

// draw returns the caption, and under it height rows of bars.
func (c chart) draw(points []point, width, height int) []string {
	lines := []string{c.style.Render(c.name) + " " + c.reading}
	columns := max(width-gutter, 1)
	values := make([]float64, columns)
	points = points[max(len(points)-columns, 0):]
	for i, p := range points {
		values[columns-len(points)+i] = float64(c.value(p))
	}
	top := c.top(slices.Max(values))
	markRow := int(math.Ceil(c.mark/top*float64(height))) - 1

	for row := height - 1; row >= 0; row-- {
		var bars strings.Builder
		for _, v := range values {
			level := int(math.Round(v / top * float64(8*height)))
			if v > 0 {
				level = max(level, 1) // a little must not look like nothing
			}
			switch fill := min(level-8*row, 8); {
			case fill > 0:
				bars.WriteRune(eighths[fill])
			case row == markRow:
				bars.WriteRune('┄')
			default:
				bars.WriteRune(' ')
			}
		}
		axis := fmt.Sprintf("%*s│", gutter-1, "")
		switch row {
		case height - 1:
			axis = fmt.Sprintf("%*s┤", gutter-1, c.label(top))
		case 0:
			axis = fmt.Sprintf("%*s┤", gutter-1, "0")
		}
		lines = append(lines, faint.Render(axis)+c.style.Render(bars.String()))
	}
	return lines
}

// top is a round number, so that the scale seldom jumps.
func (c chart) top(highest float64) float64 {
	// A poll's timing alone can put a full link's rate a little over its limit.
	if c.ceiling > 0 && highest <= 1.2*c.ceiling {
		return c.ceiling
	}
	highest = max(highest, c.least, c.mark)
	power := math.Pow(10, math.Floor(math.Log10(highest)))
	for _, step := range []float64{1, 2, 3, 5} {
		if highest <= step*power*1.0001 {
			return step * power
		}
	}
	return 10 * power
}
