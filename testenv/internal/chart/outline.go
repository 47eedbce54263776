package chart

import (
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// outline returns the shape of a character whose baseline starts at a point. For
// one that the font lacks, that is the font's box.
func outline(face font.Face, at vg.Point, r rune) (path vg.Path) {
	var buffer sfnt.Buffer
	em := face.Face.UnitsPerEm()
	glyph, _ := face.Face.GlyphIndex(&buffer, r)
	segments, _ := face.Face.LoadGlyph(&buffer, glyph, fixed.Int26_6(em), nil) // The fonts are built in.
	scale := face.Font.Size / vg.Length(em)
	var pen vg.Point
	for _, s := range segments {
		var p [3]vg.Point
		for i, arg := range s.Args {
			p[i] = at.Add(vg.Point{X: vg.Length(arg.X), Y: -vg.Length(arg.Y)}.Scale(scale))
		}
		switch s.Op {
		case sfnt.SegmentOpMoveTo:
			path.Move(p[0])
			pen = p[0]
		case sfnt.SegmentOpLineTo:
			path.Line(p[0])
			pen = p[0]
		case sfnt.SegmentOpQuadTo:
			// As a cubic, which is the only curve that PDF has.
			path.CubeTo(pen.Add(p[0].Sub(pen).Scale(2.0/3)), p[1].Add(p[0].Sub(p[1]).Scale(2.0/3)), p[1])
			pen = p[1]
		case sfnt.SegmentOpCubeTo:
			path.CubeTo(p[0], p[1], p[2])
			pen = p[2]
		}
	}
	return path
}
