package result

import (
	"strings"
	"unicode"
)

// CSVText returns s in a form that a spreadsheet will not run as a formula.
// Quoting is still the CSV writer's job.
func CSVText(s string) string {
	s = Printable(s)
	if t := strings.TrimLeft(s, " "); t != "" && strings.ContainsRune("=+-@", rune(t[0])) {
		return "'" + s
	}
	return s
}

// Printable replaces what could move a terminal's cursor or break a line.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return unicode.ReplacementChar
	}, s)
}

// Slug turns any text into a short file name that no shell needs quoted.
func Slug(s string) string {
	const longest = 80
	words := strings.FieldsFunc(strings.ToLower(s), func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '_' && r != '.'
	})
	slug := strings.Join(words, "-")
	if slug = strings.Trim(slug[:min(len(slug), longest)], ".-"); slug == "" {
		return "run"
	}
	return slug
}
