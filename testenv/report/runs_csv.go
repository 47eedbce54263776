package report

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"aqmctl/testenv/result"
)

// runsVersion is the format of runs.csv. Columns may be added within it.
const runsVersion = "1"

// runsCSV has a row for each run behind the groups, and a value in each cell:
// what was run, where, and every measure.
func runsCSV(groups []*result.Group) []byte {
	type column struct {
		name string
		of   func(*result.Run) string
	}
	text := func(name string, of func(*result.Run) string) column {
		return column{name, func(r *result.Run) string { return result.CSVText(of(r)) }}
	}
	var runs []*result.Run
	for _, g := range groups {
		runs = append(runs, g.Runs...)
	}
	eachKey := func(prefix string, of func(*result.Run) map[string]string) (columns []column) {
		all := map[string]string{}
		for _, r := range runs {
			maps.Copy(all, of(r))
		}
		for _, key := range slices.Sorted(maps.Keys(all)) {
			columns = append(columns, text(prefix+key, func(r *result.Run) string { return of(r)[key] }))
		}
		return columns
	}

	columns := []column{
		{"version", func(*result.Run) string { return runsVersion }},
		text("scenario", func(r *result.Run) string { return r.Scenario.Name }),
		text("variant", func(r *result.Run) string { return r.Variant }),
		text("algorithm", func(r *result.Run) string { return r.Algorithm }),
	}
	for _, key := range sweptKeys(groups) {
		columns = append(columns, text("sweep_"+key, func(r *result.Run) string { return r.Sweep.Value(key) }))
	}
	columns = append(columns, column{"seed", func(r *result.Run) string { return strconv.FormatUint(r.Seed, 10) }})
	for _, m := range result.Present(groups) {
		columns = append(columns, column{string(m.Key), func(r *result.Run) string {
			value, known := r.Summary[m.Key]
			return numberIf(known, value)
		}})
	}
	columns = slices.Concat(columns, []column{
		{"duration_s", func(r *result.Run) string { return numberIf(true, r.DurationSeconds) }},
		{"warmup_s", func(r *result.Run) string { return numberIf(true, r.WarmupSeconds) }},
		{"started", func(r *result.Run) string { return r.Started.UTC().Format(time.RFC3339) }},
		text("aqmctl", func(r *result.Run) string { return r.System.Aqmctl }),
		text("kernel", func(r *result.Run) string { return r.System.Kernel }),
		{"virtual_time", func(r *result.Run) string { return strconv.FormatBool(r.System.VirtualTime) }},
		text("warnings", func(r *result.Run) string { return strings.Join(r.Health.Warnings, "; ") }),
	},
		eachKey("link_", func(r *result.Run) map[string]string { return r.Link }),
		eachKey("setting_", func(r *result.Run) map[string]string { return r.Settings }))

	rows := make([][]string, 1+len(runs))
	for _, c := range columns {
		rows[0] = append(rows[0], result.CSVText(c.name))
		for i, r := range runs {
			rows[1+i] = append(rows[1+i], c.of(r))
		}
	}
	return encode(rows)
}
