package result

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
)

// Shard says which part of a sweep made a run. All three count from 1.
type Shard struct {
	Index int `json:"index"`
	Count int `json:"count"`
	// Place is the run's turn in the whole sweep.
	Place int `json:"place"`
}

// suffix keeps the folders of two shards' runs from having one name, so that
// copying them together loses none.
func (s *Shard) suffix() string {
	if s == nil {
		return ""
	}
	return fmt.Sprintf("-shard-%d-of-%d", s.Index, s.Count)
}

// inSweepOrder puts the runs of shards in the order that one machine would have
// made them, which is that of a report's rows. Other runs stay where they are.
func inSweepOrder(runs []*Run) {
	sharded := slices.DeleteFunc(slices.Clone(runs), func(r *Run) bool { return r.Shard == nil })
	slices.SortStableFunc(sharded, func(a, b *Run) int {
		return cmp.Or(cmp.Compare(a.Scenario.Name, b.Scenario.Name), cmp.Compare(a.Shard.Place, b.Shard.Place))
	})
	for i, r := range runs {
		if r.Shard != nil {
			runs[i], sharded = sharded[0], sharded[1:]
		}
	}
}

// Stored is Load for a folder that may be empty or not yet there.
func Stored(dir string) ([]*Run, error) {
	files, err := find(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return Load(files...)
}
