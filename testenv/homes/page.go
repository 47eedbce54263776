package homes

import (
	"bytes"
	_ "embed" // The page's template.
	"html/template"
	"path/filepath"

	"aqmctl/testenv/result"
)

//go:embed page.html
var pageTemplate string

// WritePage writes the report as one page in a folder, and returns its path.
func (r *Report) WritePage(dir string) (string, error) {
	t, err := template.New("homes").Funcs(template.FuncMap{
		"measures": func() []result.Measure { return measures },
		"cells":    (*Row).cells, "verdicts": (*Row).verdicts,
	}).Parse(pageTemplate)
	if err != nil {
		return "", err
	}
	var page bytes.Buffer
	if err := t.Execute(&page, r); err != nil {
		return "", err
	}
	path := filepath.Join(dir, "homes.html")
	return path, result.Replace(path, page.Bytes())
}
