package textfile

import (
	"errors"
	"strings"
)

// uciWords parts a text into statements and words. Quotes are as in a shell, and may
// hold a line's end. A # begins a comment even in the middle of a word.
type uciWords struct {
	text     string
	at, line int
}

type uciStatement struct {
	words []string
	line  int
	span
}

// statement reads up to the end of a line or a semicolon.
func (w *uciWords) statement() (s uciStatement, err error) {
	for w.at < len(w.text) {
		switch rest := w.text[w.at:]; {
		case rest[0] == '\n' || rest[0] == ';':
			w.skip(1)
			return s, nil
		case rest[0] == '#':
			comment, _, _ := strings.Cut(rest, "\n")
			w.skip(len(comment))
		case rest[0] == ' ' || rest[0] == '\t':
			w.skip(1)
		case strings.HasPrefix(rest, "\\\n"):
			w.skip(2)
		default:
			if s.words == nil {
				s.line, s.start = w.line, w.at
			}
			word, err := w.word()
			if err != nil {
				return s, err
			}
			s.words, s.end = append(s.words, word), w.at
		}
	}
	return s, nil
}

func (w *uciWords) word() (string, error) {
	var word strings.Builder
	var quote byte
	for ; w.at < len(w.text); w.skip(1) {
		switch c := w.text[w.at]; {
		case c == '\\' && quote != '\'' && w.at+1 < len(w.text):
			if w.skip(1); w.text[w.at] != '\n' {
				word.WriteByte(w.text[w.at])
			}
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '\'' || c == '"'):
			quote = c
		case quote == 0 && strings.IndexByte(" \t\n;#", c) >= 0:
			return word.String(), nil
		default:
			word.WriteByte(c)
		}
	}
	if quote != 0 {
		return "", errors.New("a quote is not closed")
	}
	return word.String(), nil
}

func (w *uciWords) skip(n int) {
	w.line += strings.Count(w.text[w.at:w.at+n], "\n")
	w.at += n
}
