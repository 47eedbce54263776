package report

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"strings"

	"aqmctl/testenv/result"
)

// summaryVersion is the format of summary.csv. Columns may be added within it.
const summaryVersion = "1"

// summaryCSV has a row for each variant under each load: what it is, then each
// measure's mean and the half-width of its interval.
func summaryCSV(groups []*result.Group) []byte {
	swept, measures := sweptKeys(groups), result.Present(groups)

	header := []string{"version", "scenario", "variant"}
	for _, key := range swept {
		header = append(header, "sweep_"+key)
	}
	header = append(header, "link", "note", "runs", "warnings")
	for _, m := range measures {
		header = append(header, string(m.Key), string(m.Key)+"_ci95")
	}
	rows := [][]string{asText(header)}
	for _, g := range groups {
		row := []string{summaryVersion, g.Scenario, g.Variant}
		for _, key := range swept {
			row = append(row, g.Sweep.Value(key))
		}
		row = asText(append(row, pairs(g.Link), g.Note, strconv.Itoa(g.Count), strings.Join(g.Warnings, "; ")))
		for _, m := range measures {
			e := g.Measures[m.Key]
			row = append(row, numberIf(e.N > 0, e.Mean), numberIf(e.N > 1, e.CI95))
		}
		rows = append(rows, row)
	}
	return encode(rows)
}

func encode(rows [][]string) []byte {
	var out bytes.Buffer
	_ = csv.NewWriter(&out).WriteAll(rows) // A buffer takes all.
	return out.Bytes()
}

func asText(cells []string) []string {
	for i, cell := range cells {
		cells[i] = result.CSVText(cell)
	}
	return cells
}

func numberIf(known bool, v float64) string {
	if !known {
		return ""
	}
	return strconv.FormatFloat(v, 'g', 9, 64)
}
