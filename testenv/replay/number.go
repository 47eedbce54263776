package replay

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
)

// notation learns from a file's numbers whether its decimal mark is a point or
// a comma, since "1,514" alone could be either.
type notation struct {
	// mark is 0 until a number settles it, and settledBy is that number.
	mark      byte
	settledBy string
}

// grouped matches a whole number with thousands separators.
var grouped = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([.,]\d{3})+$`)
})

// tidy drops the spaces and apostrophes that group digits or pad a cell.
func tidy(cell string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune(" \t\u00a0\u202f\u2009'’", r) {
			return -1
		}
		return r
	}, cell)
}

// learn takes note of what a number shows of the decimal mark.
func (n *notation) learn(cell string) error {
	last := strings.LastIndexAny(cell, ".,")
	if last < 0 {
		return nil
	}
	mark := cell[last]
	if strings.IndexByte(cell, other(mark)) < 0 && len(cell)-last == 4 && grouped().MatchString(cell) {
		if strings.IndexByte(cell, mark) == last {
			return nil
		}
		mark = other(mark)
	}
	if _, err := (&notation{mark: mark}).parse(cell); err != nil {
		return err
	}
	if n.mark == other(mark) {
		return fmt.Errorf("%.40q has another decimal mark than %.40q: use one throughout", cell, n.settledBy)
	}
	if n.mark == 0 {
		n.mark, n.settledBy = mark, cell
	}
	return nil
}

func other(mark byte) byte {
	if mark == '.' {
		return ','
	}
	return '.'
}

var errAmbiguous = errors.New("may hold a decimal mark or a thousands separator: say which with --decimal point or --decimal comma")

func (n *notation) parse(cell string) (float64, error) {
	text := cell
	if n.mark == 0 && strings.ContainsAny(text, ".,") {
		return 0, fmt.Errorf("%.40q %w", cell, errAmbiguous)
	}
	if n.mark != 0 {
		whole, _, _ := strings.Cut(text, string(n.mark))
		if separator := string(other(n.mark)); strings.Contains(whole, separator) && grouped().MatchString(whole) {
			text = strings.ReplaceAll(whole, separator, "") + text[len(whole):]
		} else if strings.Contains(text, separator) {
			return 0, fmt.Errorf("%.40q is not a number with a decimal %q", cell, n.mark)
		}
		text = strings.Replace(text, ",", ".", 1)
	}
	v, err := strconv.ParseFloat(text, 64)
	if err != nil || strings.ContainsAny(text, "nNxX_") {
		return 0, fmt.Errorf("%.40q is not a number", cell)
	}
	return v, nil
}
