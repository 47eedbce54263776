package chart

import (
	"bytes"
	"image/color"
	"image/png"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"
)

// SVG returns the figure as a file that stands alone, with its text as text.
func (f *Figure) SVG() ([]byte, error) {
	l := f.layout()
	c := vgsvg.New(Width, l.height)
	l.draw(blunt{c})
	var out bytes.Buffer
	_, err := c.WriteTo(&out)
	// The others have the same widths, so the layout holds where the first is missing.
	const family = `style="font-family:Liberation Sans`
	return bytes.ReplaceAll(out.Bytes(), []byte(family), []byte(family+",Arial,Helvetica,sans-serif")), err
}

// PNG returns the figure as an image 1,800 pixels wide.
func (f *Figure) PNG() ([]byte, error) {
	l := f.layout()
	c := vgimg.NewWith(vgimg.UseWH(Width, l.height), vgimg.UseDPI(360))
	l.draw(c)
	var out bytes.Buffer
	err := (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&out, c.Image())
	return out.Bytes(), err
}

// PDF returns the figure as one page of its own size, with its font embedded.
// It has no title, since a paper gives it a caption.
func (f *Figure) PDF() ([]byte, error) {
	untitled := *f
	untitled.Title = ""
	l := untitled.layout()
	c := vgpdf.New(Width, l.height)
	l.draw(blunt{pdfCanvas{c}})
	var out bytes.Buffer
	_, err := c.WriteTo(&out)
	return out.Bytes(), err
}

// blunt breaks a line where it turns back. A mitred corner there would stand
// out well past the value.
type blunt struct{ vg.CanvasSizer }

func (c blunt) Stroke(path vg.Path) {
	var broken vg.Path
	for i, part := range path {
		if i >= 2 && part.Type == vg.LineComp && path[i-1].Type == vg.LineComp {
			corner := path[i-1].Pos
			if corner.Sub(path[i-2].Pos).Dot(part.Pos.Sub(corner)) < 0 {
				broken.Move(corner)
			}
		}
		broken = append(broken, part)
	}
	c.CanvasSizer.Stroke(broken)
}

// pdfCanvas hands vgpdf text and colours in the form that it writes them in.
type pdfCanvas struct{ *vgpdf.Canvas }

// FillString draws as shapes the characters, such as Greek ones, that vgpdf cannot write.
func (c pdfCanvas) FillString(face font.Face, at vg.Point, s string) {
	var encoded []byte
	from := 0
	flush := func() {
		if len(encoded) > 0 {
			c.Canvas.FillString(face, at.Add(vg.Point{X: face.Width(s[:from])}), string(encoded))
		}
	}
	for i, r := range s {
		if b, ok := charmap.Windows1252.EncodeRune(r); ok {
			encoded = append(encoded, b)
			continue
		}
		flush()
		if shape := outline(face, at.Add(vg.Point{X: face.Width(s[:i])}), r); len(shape) > 0 {
			c.Fill(shape)
		}
		_, size := utf8.DecodeRuneInString(s[i:])
		encoded, from = nil, i+size
	}
	flush()
}

func (c pdfCanvas) SetColor(colour color.Color) {
	// PDF's colours are not multiplied by their alpha, so a shade would come out grey.
	if straight, ok := colour.(color.NRGBA); ok {
		colour = color.RGBA(straight)
	}
	c.Canvas.SetColor(colour)
}
