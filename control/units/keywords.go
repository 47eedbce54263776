package units

import (
	"fmt"
	"strings"
	"unicode"
)

// framingKeywords has the meanings that tc-cake(8) gives these words.
var framingKeywords = []struct {
	name  string
	apply func(*Framing)
}{
	{"ethernet", func(f *Framing) { f.add(38, f.Cells); f.MPU = 84 }},
	{"ether-vlan", func(f *Framing) { f.add(4, f.Cells) }},
	{"docsis", func(f *Framing) { f.add(18, NoCells); f.MPU = 64 }},
	{"pppoe-ptm", func(f *Framing) { f.add(30, PTM) }},
	{"bridged-ptm", func(f *Framing) { f.add(22, PTM) }},
	{"pppoa-vcmux", func(f *Framing) { f.add(10, ATM) }},
	{"pppoa-llc", func(f *Framing) { f.add(14, ATM) }},
	{"pppoe-vcmux", func(f *Framing) { f.add(32, ATM) }},
	{"pppoe-llcsnap", func(f *Framing) { f.add(40, ATM) }},
	{"bridged-vcmux", func(f *Framing) { f.add(24, ATM) }},
	{"bridged-llcsnap", func(f *Framing) { f.add(32, ATM) }},
	{"ipoa-vcmux", func(f *Framing) { f.add(8, ATM) }},
	{"ipoa-llcsnap", func(f *Framing) { f.add(16, ATM) }},
	{"conservative", func(f *Framing) { f.Overhead = 0; f.add(48, ATM) }},
	{"atm", func(f *Framing) { f.Cells = ATM }},
	{"ptm", func(f *Framing) { f.Cells = PTM }},
	{"noatm", func(f *Framing) { f.Cells = NoCells }},
	{"raw", func(f *Framing) { *f = Framing{} }},
	{"none", func(f *Framing) { *f = Framing{} }},
}

func (f *Framing) add(overhead Size, cells Cells) {
	f.FromIP, f.Overhead, f.Cells = true, f.Overhead+overhead, cells
}

// FramingKeywords lists the words that ParseFraming knows.
func FramingKeywords() []string {
	names := make([]string, len(framingKeywords))
	for i, k := range framingKeywords {
		names[i] = k.name
	}
	return names
}

// ParseFraming reads cake's link keywords, parted by commas or spaces, and
// applies them in order: pppoe-ptm,ether-vlan.
func ParseFraming(s string) (Framing, error) {
	words := strings.FieldsFunc(s, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(words) == 0 {
		words = []string{s}
	}
	var f Framing
next:
	for _, word := range words {
		for _, k := range framingKeywords {
			if strings.EqualFold(word, k.name) {
				k.apply(&f)
				continue next
			}
		}
		return Framing{}, fmt.Errorf("%q is not a link keyword: use %s", word, strings.Join(FramingKeywords(), ", "))
	}
	return f, nil
}
