package runner

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"aqmctl/testenv/result"
)

// files returns what is stored with the run beside its series. It ends the load.
func (r *run) files() (files []result.File, err error) {
	r.load.Close()
	traces := r.Scenario.Traces()
	for _, table := range slices.Sorted(maps.Keys(traces)) {
		files = append(files, result.File{Name: table + ".trace", Content: bytes.NewReader(traces[table].Text)})
	}
	for _, out := range r.load.Outputs() {
		name := fmt.Sprintf("%d-%.40s-%s.log", out.Group+1, result.Slug(r.Scenario.Groups[out.Group].Name), out.Role)
		files = append(files, result.File{Name: name, Content: bytes.NewReader(out.Text)})
	}
	for _, c := range r.captures {
		file, err := c.finish()
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}
