package textfile

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/pelletier/go-toml/v2/unstable"
)

// maxDepth bounds the nesting that readers have to recurse through.
const maxDepth = 16

// ParseTOML reads a document that has been through Clean. path is only for errors,
// which are of type *Error.
func ParseTOML(path string, text []byte) (*Node, error) {
	// The stable decoder gives no line for a value that it accepts, and most
	// mistakes are found only after decoding.
	text = lowerBooleans(text)
	b := builder{path: path, text: text, lineStarts: []int{0}}
	for i, c := range text {
		if c == '\n' {
			b.lineStarts = append(b.lineStarts, i+1)
		}
	}
	root := &Node{Line: 1, Kind: Table, path: path}
	section := root
	b.parser.Reset(text)
	for b.parser.NextExpression() {
		var err error
		if e := b.parser.Expression(); e.Kind == unstable.KeyValue {
			err = b.keyValue(section, e, 0)
		} else {
			section, err = b.header(root, e)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := b.parser.Error(); err != nil {
		return nil, b.syntaxError(err)
	}
	return root, nil
}

var anyCaseBoolean = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?im)^[ \t]*[\w.-]+[ \t]*=[ \t]*(true|false)[ \t]*(?:#|$)`)
})

// lowerBooleans forgives True and FALSE, which TOML does not. It leaves alone a
// text in which such a line could be inside a string.
func lowerBooleans(text []byte) []byte {
	if bytes.Contains(text, []byte(`"""`)) || bytes.Contains(text, []byte("'''")) {
		return text
	}
	text = bytes.Clone(text)
	for _, at := range anyCaseBoolean().FindAllSubmatchIndex(text, -1) {
		word := text[at[2]:at[3]]
		copy(word, bytes.ToLower(word))
	}
	return text
}

type builder struct {
	parser     unstable.Parser
	path       string
	text       []byte
	lineStarts []int
}

func (b *builder) line(offset int) int {
	line, _ := slices.BinarySearch(b.lineStarts, offset+1)
	return line
}

// header opens the table that a [header] or [[header]] names.
func (b *builder) header(root *Node, e *unstable.Node) (*Node, error) {
	parent, n, err := b.descend(root, e)
	if err != nil {
		return nil, err
	}
	old := parent.byName[n.Name]
	if e.Kind == unstable.ArrayTable {
		if old == nil {
			old = parent.add(&Node{Name: n.Name, Line: n.Line, Kind: Array, path: b.path})
		} else if old.Kind != Array || old.defined {
			return nil, n.repeats(old)
		}
		old.Children = append(old.Children, n)
		return n, nil
	}
	if old == nil {
		old = parent.add(n)
	} else if old.Kind != Table || old.defined {
		return nil, n.repeats(old)
	}
	old.defined = true
	return old, nil
}

func (b *builder) keyValue(table *Node, e *unstable.Node, depth int) error {
	parent, n, err := b.descend(table, e)
	if err != nil {
		return err
	}
	if old := parent.byName[n.Name]; old != nil {
		return n.repeats(old)
	}
	return b.value(parent.add(n), e.Value(), depth)
}

// descend follows a dotted key, making tables on the way. It returns the last of
// them, and a node for the key's last part that is not yet in it.
func (b *builder) descend(table *Node, e *unstable.Node) (parent, last *Node, err error) {
	for it, depth := e.Key(), 0; it.Next(); depth++ {
		if last != nil {
			if table, err = table.enter(last); err != nil {
				return nil, nil, err
			}
		}
		key := it.Node()
		last = &Node{Name: string(key.Data), Line: b.line(int(key.Raw.Offset)), Kind: Table, path: b.path}
		if depth > maxDepth {
			return nil, nil, last.Errorf("the key has more than %d parts", maxDepth)
		}
	}
	return table, last, nil
}

func (n *Node) enter(part *Node) (*Node, error) {
	switch old := n.byName[part.Name]; {
	case old == nil:
		return n.add(part), nil
	case old.Kind == Table:
		return old, nil
	case old.Kind == Array && !old.defined:
		return old.Children[len(old.Children)-1], nil
	default:
		return nil, part.repeats(old)
	}
}

func (n *Node) add(child *Node) *Node {
	if n.byName == nil {
		n.byName = map[string]*Node{}
	}
	n.byName[child.Name] = child
	n.Children = append(n.Children, child)
	return child
}

func (b *builder) value(n *Node, v *unstable.Node, depth int) error {
	if depth > maxDepth {
		return n.Errorf("the value is nested more than %d deep", maxDepth)
	}
	n.defined = true
	switch v.Kind {
	case unstable.InlineTable:
		for it := v.Children(); it.Next(); {
			if err := b.keyValue(n, it.Node(), depth+1); err != nil {
				return err
			}
		}
	case unstable.Array:
		n.Kind = Array
		for it := v.Children(); it.Next(); {
			element := &Node{Name: n.Name, Line: max(n.Line, b.line(int(it.Node().Raw.Offset))), Kind: Table, path: b.path}
			n.Children = append(n.Children, element)
			if err := b.value(element, it.Node(), depth+1); err != nil {
				return err
			}
		}
	case unstable.Integer, unstable.Float:
		n.Kind, n.Text = Number, strings.ReplaceAll(string(v.Data), "_", "")
		if whole, err := strconv.ParseInt(n.Text, 0, 64); err == nil {
			n.Text = strconv.FormatInt(whole, 10)
		}
	case unstable.Bool:
		n.Kind, n.Text = Bool, string(v.Data)
	default:
		n.Kind, n.Text = String, strings.TrimSpace(string(v.Data))
	}
	return nil
}

func (b *builder) syntaxError(err error) error {
	// A highlight is a slice of the text, so their capacities end together.
	offset := len(b.text)
	if at, ok := errors.AsType[*unstable.ParserError](err); ok && at.Highlight != nil {
		offset = min(max(cap(b.text)-cap(at.Highlight), 0), offset)
	}
	line := b.line(offset)
	source, _, _ := bytes.Cut(b.text[b.lineStarts[line-1]:], []byte("\n"))
	return &Error{b.path, line, errors.New(explainSyntax(string(source), err))}
}
