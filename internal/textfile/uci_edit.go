package textfile

import (
	"cmp"
	"slices"
	"strings"
)

// A UCIEdit gathers changes to a file, and keeps its comments and the rest of its layout.
// Each option may be changed once.
type UCIEdit struct {
	text    string
	splices []splice
	added   strings.Builder
}

type splice struct {
	span
	text string
}

// Edit begins a change. u goes on describing the old text.
func (u *UCI) Edit() *UCIEdit { return &UCIEdit{text: u.text} }

// Set gives an option one value, or given "" removes it.
func (e *UCIEdit) Set(s *UCISection, name, value string) {
	last := s.span
	for _, o := range s.Options {
		switch last = o.span; {
		case o.Name != name:
		case value == "":
			e.cut(o.span)
		default:
			e.splices, value = append(e.splices, splice{o.span, optionLine(name, value)}), ""
		}
	}
	if value != "" {
		e.insertAfter(last, optionLine(name, value))
	}
}

// SetAll gives a section just these options, which may be another file's.
func (e *UCIEdit) SetAll(s *UCISection, options []UCIOption) {
	for _, o := range s.Options {
		e.cut(o.span)
	}
	for _, o := range options {
		e.insertAfter(s.span, o.String())
	}
}

// Remove deletes a section with its options.
func (e *UCIEdit) Remove(s *UCISection) {
	e.cut(s.span)
	for _, o := range s.Options {
		e.cut(o.span)
	}
}

// Add appends a section. Each pair is an option's name and its value.
func (e *UCIEdit) Add(kind, name string, options ...[2]string) {
	e.added.WriteString("\nconfig " + kind)
	if name != "" {
		e.added.WriteString(" " + quoteUCI(name))
	}
	for _, o := range options {
		e.added.WriteString("\n\t" + optionLine(o[0], o[1]))
	}
	e.added.WriteString("\n")
}

// Text returns the file as changed.
func (e *UCIEdit) Text() []byte {
	slices.SortStableFunc(e.splices, func(a, b splice) int { return cmp.Or(a.start-b.start, a.end-b.end) })
	var text strings.Builder
	at := 0
	for _, s := range e.splices {
		text.WriteString(e.text[at:s.start] + s.text)
		at = s.end
	}
	whole := text.String() + e.text[at:]
	if whole = strings.TrimRight(whole, "\n"); whole != "" {
		whole += "\n"
	}
	return []byte(whole + e.added.String())
}

// insertAfter puts a line after a statement, and after that one's comment.
func (e *UCIEdit) insertAfter(s span, line string) {
	if whole, alone := e.line(s); alone {
		s = whole
	}
	e.splices = append(e.splices, splice{span{s.end, s.end}, "\n\t" + line})
}

// cut removes a statement, and its line if it has that to itself.
func (e *UCIEdit) cut(s span) {
	if whole, alone := e.line(s); alone {
		s = span{max(whole.start-1, 0), whole.end}
	}
	e.splices = append(e.splices, splice{s, ""})
}

// line returns a statement's line without its end, and whether at most a comment shares it.
func (e *UCIEdit) line(s span) (whole span, alone bool) {
	start := strings.LastIndexByte(e.text[:s.start], '\n') + 1
	after, _, _ := strings.Cut(e.text[s.end:], "\n")
	rest := strings.TrimSpace(after)
	return span{start, s.end + len(after)}, strings.TrimSpace(e.text[start:s.start]) == "" && (rest == "" || rest[0] == '#')
}

// String returns the option as a line of a file.
func (o UCIOption) String() string {
	if o.List {
		return "list " + o.Name + " " + quoteUCI(o.Value)
	}
	return optionLine(o.Name, o.Value)
}

func optionLine(name, value string) string { return "option " + name + " " + quoteUCI(value) }

func quoteUCI(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }
