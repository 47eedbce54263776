package top

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	tea "charm.land/bubbletea/v2"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

// promptKey is the setting that a prompt asks for.
type promptKey string

const (
	targetKey promptKey = "target"
	rateKey   promptKey = "rate"
	algoKey   promptKey = "algo"
	anyKey    promptKey = "set"  // KEY=VALUE pairs
	finding   promptKey = "find" // no setting, but the list's filter

	maxInput = 200
)

// A prompt holds on to its direction, whatever happens to the list meanwhile.
type prompt struct {
	key     promptKey
	about   api.Attachment
	text    string
	pending bool // the daemon has yet to answer
}

// changed is the daemon's answer to a prompt.
type changed struct {
	prompt *prompt
	text   string
	err    error
}

func (m *model) ask(key promptKey) {
	if t := m.chosen(); t != nil {
		m.prompt = &prompt{key: key, about: t.Attachment}
	}
}

func (m *model) edit(key tea.KeyPressMsg) tea.Cmd {
	p := m.prompt
	if p.pending {
		return nil
	}
	switch key.String() {
	case "enter":
		if p.key != finding && strings.TrimSpace(p.text) != "" {
			return m.submit(p)
		}
		m.prompt = nil
	case "esc":
		p.text, m.prompt = "", nil
	case "backspace", "ctrl+h":
		runes := []rune(p.text)
		p.text = string(runes[:max(len(runes)-1, 0)])
	case "ctrl+u":
		p.text = ""
	case "tab":
		if p.key == algoKey {
			p.text = nextAlgorithm(p.text)
		}
	default:
		m.enter(key.Text)
	}
	if p.key == finding {
		m.find(p.text)
	}
	return nil
}

// enter adds what was typed or pasted to the prompt.
func (m *model) enter(text string) {
	p := m.prompt
	switch {
	case p == nil || p.pending:
		return
	case len(p.text)+len(text) > maxInput:
		m.notice = notice{fmt.Sprintf("a prompt takes at most %d bytes", maxInput), true}
		return
	}
	p.text += strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return ' '
		}
		return r
	}, text)
	if p.key == finding {
		m.find(p.text)
	}
}

// nextAlgorithm completes the start of a name, and steps on from a whole one.
func nextAlgorithm(text string) string {
	names := settings.AlgorithmNames()
	if i := slices.Index(names, text); i >= 0 {
		return names[(i+1)%len(names)]
	}
	return names[max(slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, text) }), 0)]
}

// patch confines each key to the prompt's direction, unless it names one itself.
func (p *prompt) patch() (map[string]string, error) {
	pairs := []string{string(p.key) + "=" + strings.TrimSpace(p.text)}
	if p.key == anyKey {
		pairs = splitPairs(p.text)
	}
	patch := map[string]string{}
	for _, pair := range pairs {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, fmt.Errorf("%q is not KEY=VALUE", pair)
		}
		if _, _, directed := settings.CutDirection(settings.CanonicalKey(key)); !directed {
			key = p.about.Direction.Key(key)
		}
		if _, twice := patch[key]; twice {
			return nil, errors.New(key + " is given twice")
		}
		patch[key] = value
	}
	return patch, nil
}

// splitPairs keeps the words of a rule together.
func splitPairs(text string) (pairs []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(pairs) - 1; last >= 0 && !strings.Contains(word, "=") && strings.Contains(pairs[last], settings.RuleWord+".") {
			pairs[last] += " " + word
		} else {
			pairs = append(pairs, word)
		}
	}
	return pairs
}

func (m *model) submit(p *prompt) tea.Cmd {
	patch, err := p.patch()
	if err != nil {
		m.conclude(changed{prompt: p, err: err})
		return nil
	}
	p.pending = true
	about := p.about
	return func() tea.Msg {
		result, err := m.daemon.set(api.SetRequest{Interface: about.Interface, Patch: patch})
		outcome := "no longer shaped"
		for _, a := range result.Attachments {
			if a.Direction == about.Direction {
				outcome = summary(a)
			}
		}
		if !result.Changed {
			outcome += " (no change)"
		}
		said := slices.Concat([]string{about.Name() + " " + about.Way() + ": " + outcome}, result.Warnings)
		if about.Source == api.FromConfig {
			said = append(said, "the config file's settings return at the next reload")
		}
		return changed{p, strings.Join(said, "; "), err}
	}
}

// conclude leaves a refused value in its prompt, to be mended.
func (m *model) conclude(c changed) {
	if c.prompt.pending = false; c.err != nil {
		m.notice = notice{c.err.Error(), true}
	} else {
		m.notice, m.prompt = notice{text: c.text}, nil
	}
}

func (p *prompt) question() string {
	about := clip(p.about.Name(), 30) + " " + p.about.Way()
	switch p.key {
	case finding:
		return "find: "
	case anyKey:
		return about + " set: "
	}
	if now, known := p.about.Params[string(p.key)]; known {
		return fmt.Sprintf("%s %s (now %s): ", about, p.key, now)
	}
	return fmt.Sprintf("%s %s: ", about, p.key)
}

func (p *prompt) hint() string {
	if p.pending {
		return "waiting for the daemon"
	}
	return map[promptKey]string{
		targetKey: "such as 5ms, 150p, 64kb or default. Enter applies, Esc cancels",
		rateKey:   "such as 95mbit, auto to follow the line, or off. Enter applies, Esc cancels",
		algoKey:   "Tab: " + strings.Join(settings.AlgorithmNames(), " "),
		anyKey:    "such as limit=200p ecn=off. Enter applies, Esc cancels",
		finding:   "part of a name, a direction or a state. Enter keeps it, Esc shows all",
	}[p.key]
}
