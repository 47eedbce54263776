package chart

import (
	"bytes"
	"compress/zlib"
	"encoding/xml"
	"errors"
	"image/color"
	"image/png"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"pgregory.net/rapid"
)

func TestAnyValueLandsOnThePage(t *testing.T) {
	value := rapid.OneOf(rapid.Float64(), rapid.Just(math.NaN()), rapid.Just(math.Inf(1)))
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(value, 0, 4).Draw(t, "values")
		axis := Axis{Log: rapid.Bool().Draw(t, "log"), Zero: rapid.Bool().Draw(t, "zero")}
		s := newScale(axis, values, 5)
		if len(s.ticks) < 2 || len(s.ticks) > 15 {
			t.Fatalf("ticks %v", s.ticks)
		}
		line := Line{Shape: Shape(rapid.IntRange(0, int(Spots)).Draw(t, "shape"))}
		for i, v := range values {
			if at := s.share(v); !(at >= 0 && at <= 1) {
				t.Fatalf("%g is at %g on %+v", v, at, s)
			}
			line.Points = append(line.Points, Point{X: v, Y: v, Low: values[0], High: values[i/2], Far: values[len(values)-1]})
		}
		f := Figure{X: axis, Panels: []Panel{{Y: axis, Lines: []Line{line}}}, Warmup: 1}
		if svg, err := f.SVG(); err != nil || bytes.Contains(svg, []byte("NaN")) || bytes.Contains(svg, []byte("Inf")) {
			t.Fatalf("got %v\n%s", err, svg)
		}
	})
}

func TestTicksAreRound(t *testing.T) {
	for _, c := range []struct {
		axis   Axis
		values []float64
		want   []string
	}{
		{Axis{Zero: true}, []float64{3, 47}, []string{"0", "10", "20", "30", "40", "50"}},
		{Axis{}, []float64{0.11, 0.29}, []string{"0.10", "0.15", "0.20", "0.25", "0.30"}},
		{Axis{Log: true}, []float64{0, 0.7, 30}, []string{"0.5", "1", "2", "5", "10", "20", "50"}},
		{Axis{LeastSpan: 4}, []float64{98.9, 99}, []string{"95", "96", "97", "98", "99"}},
	} {
		var got []string
		for _, tick := range newScale(c.axis, c.values, 5).ticks {
			got = append(got, tick.Label)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%v: got %q, want %q", c.values, got, c.want)
		}
	}
}

const awkward = `</text><a href="x">& (µs²)`

var rising = Figure{Title: "the title", Panels: []Panel{{Lines: []Line{
	{Label: awkward, Style: 1, Shape: Curve, Points: []Point{At(0, 0), At(1, 1)}},
}}}}

// texts returns what an SVG says.
func texts(t *testing.T, f Figure) (all []string) {
	t.Helper()
	svg, err := f.SVG()
	if err != nil {
		t.Fatal(err)
	}
	for in := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := in.Token()
		if errors.Is(err, io.EOF) {
			return all
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok && len(bytes.TrimSpace(text)) > 0 {
			all = append(all, string(text))
		}
	}
}

func TestSVGKeepsTextAsText(t *testing.T) {
	if got := texts(t, rising); !slices.Contains(got, awkward) || !slices.Contains(got, rising.Title) {
		t.Errorf("the SVG's texts are %q", got)
	}
}

func TestPNGShowsTheLine(t *testing.T) {
	data, err := rising.PNG()
	if err != nil {
		t.Fatal(err)
	}
	image, err := png.Decode(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	// The line rises to the right, so the last pixel of its colour is at the bottom left.
	size, lastX, lastY := image.Bounds().Size(), 0, 0
	for y := range size.Y {
		for x := range size.X {
			if r, g, b, _ := image.At(x, y).RGBA(); r>>8 == 0xd5 && g>>8 == 0x5e && b == 0 {
				lastX, lastY = x, y
			}
		}
	}
	if size.X != 1800 || lastX == 0 || lastX > size.X/8 || lastY < size.Y*3/4 {
		t.Errorf("the line starts at %d, %d in an image of %v", lastX, lastY, size)
	}
}

func TestPDFEmbedsItsFontAndSpellsItsText(t *testing.T) {
	data, err := rising.PDF()
	if err != nil {
		t.Fatal(err)
	}
	_, stream, _ := bytes.Cut(data, []byte("stream\n"))
	in, err := zlib.NewReader(bytes.NewReader(stream))
	if err != nil {
		t.Fatal(err)
	}
	page, err := io.ReadAll(in)
	if err != nil || !bytes.Contains(data, []byte("/FontFile2")) || !bytes.Contains(page, []byte("\\(\xb5s\xb2\\)")) || bytes.Contains(page, []byte(rising.Title)) {
		t.Errorf("want a font, the label in Windows-1252 and no title; got %v\n%s", err, page)
	}
}

func TestPDFDrawsWhatItCannotSpell(t *testing.T) {
	face := font.DefaultCache.Lookup(typeface, textSize)
	shape := outline(face, vg.Point{X: 100, Y: 50}, 'δ')
	var top vg.Length
	for _, part := range shape {
		if top = max(top, part.Pos.Y); part.Pos.X < 100 || part.Pos.X > 100+face.Width("δ") || part.Pos.Y < 49 {
			t.Errorf("%v is outside the letter's place", part.Pos)
		}
	}
	if top < 50+textSize*0.6 || top > 50+textSize {
		t.Errorf("the letter reaches up to %v", top)
	}
}

func TestSharedPanelsHaveOneScale(t *testing.T) {
	panel := func(peak float64) Panel {
		return Panel{Y: Axis{Label: "queue", Zero: true}, Lines: []Line{{Points: []Point{At(0, 0), At(9, peak)}}}}
	}
	f := Figure{Panels: []Panel{panel(3), panel(600)}, Shared: true, Warmup: 2}
	got := strings.Join(texts(t, f), "|")
	if strings.Count(got, "|600") != 2 || strings.Count(got, "queue") != 1 || strings.Count(got, "warm-up") != 1 {
		t.Errorf("the texts are %s", got)
	}
}

func TestNoTwoColoursShareAHue(t *testing.T) {
	hue := func(c color.NRGBA) (degrees float64, ok bool) {
		r, g, b := float64(c.R), float64(c.G), float64(c.B)
		return math.Atan2(math.Sqrt(3)*(g-b), 2*r-g-b) * 180 / math.Pi, r != g || g != b
	}
	for i, a := range palette {
		for _, b := range palette[:i] {
			x, coloured := hue(a)
			if y, also := hue(b); coloured && also && math.Abs(math.Remainder(x-y, 360)) < 20 {
				t.Errorf("%v and %v are alike", a, b)
			}
		}
	}
}
