package scenario

// An Outline is a scenario in the form that bench list --json prints.
type Outline struct {
	Name            string   `json:"name"`
	Description     string   `json:"description"`
	DurationSeconds float64  `json:"duration_s"`
	Algos           []string `json:"algos"`
	// Text is its file.
	Text string `json:"text"`
}

// Outlines reads the named scenarios, or else all that are built in.
func Outlines(names ...string) ([]Outline, error) {
	if len(names) == 0 {
		names = Names()
	}
	var all []Outline
	for _, name := range names {
		s, err := Load(name)
		if err != nil {
			return nil, err
		}
		all = append(all, Outline{s.Name, s.Description, s.Duration.Seconds(), s.Algos, s.Text})
	}
	return all, nil
}
