package replay

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func save(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "queue.csv")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

var asSaved = map[string]string{
	"clean":            "time_s,queue_bytes\n0.5,1514\n1.125,3028\n",
	"Windows":          "\ufefftime_s,queue_bytes\r\n0.5,1514\r\n1.125,3028",
	"case and spaces":  " Time (s) , \"QUEUE BYTES\" \n 0.5 , 1514 \n\n1.125,\u00a03028\n,\n",
	"German":           "sep=;\ntime_s;queue_bytes\n0,5;1.514\n1,125;3.028\n",
	"French":           "time_s;queue_bytes;\n0,5;1 514;\n1,125;3\u202f028;\n",
	"quoted commas":    "time_s,queue_bytes\n\"0,5\",1514\n\"1,125\",3028\n",
	"thousands":        "time_s,queue_bytes\n0.5,\"1,514\"\n1.125,\"3,028.00\"\n",
	"titles":           "Queue bytes on eth0, Monday\nQueue,,\n\ntime_s,queue_bytes\n0.5,1514\n1.125,3028\n",
	"tabs, reordered":  "note\tbacklog_bytes\ttime_ms\n\t1514\t500\nx\t3.028E+03\t1125\n",
	"gnuplot":          "# time_s queue_bytes\n0.5   1514\n# more\n1.125 3028\n",
	"joined, and gaps": "time_s,queue_bytes\n0.5,1514\n0.75,\ntime_s,queue_bytes\n1.125,3028\n",
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for name, text := range asSaved {
		s, err := read(save(t, text), 0)
		if err != nil || len(s) != 2 || s[0][seconds] != 0.5 || s[0][octets] != 1514 || s[1][seconds] != 1.125 || s[1][octets] != 3028 {
			t.Errorf("%s: got %v, %v", name, s, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "names a column",
		"0,5\n1,6\n":             "names a column",
		"time_s,queue_packets\n": "no samples",
		"time,queue_packets\n":   `line 1: column "time" has no known unit`,
		"time_s,queue\n":         `"queue" has no unit`,
		"time_s,packets,qlen\n":  "hold the same thing",

		"time_s;queue_bytes\n1;1,514\n":        `line 2: queue_bytes: "1,514" may hold a decimal mark or a thousands separator`,
		"time_s;queue_bytes\n0,5;1\n0.75;1\n":  `line 3: "0.75" has another decimal mark than "0,5"`,
		"time_s,queue_bytes\n0,5,1514\n":       "line 2: 3 cells under 2",
		"time_s,queue_bytes\n2,1\n\n1,1\n":     "line 4: time goes back",
		"time_s,queue_bytes\n,1\n":             "has no time",
		"time_s,queue_bytes\n1,-1\n":           "not between 0",
		"time_s,queue_bytes\n#N/A,1\n":         "not a number",
		"time_s,queue_bytes\n1,NaN\n":          "not a number",
		"time_s,queue_bytes\n1,1\nTotal,1\n":   `line 3: time_s: "Total" is not a number`,
		"time_s,queue_bytes\n25.12.2026,1.5\n": "not a number",
		strings.Repeat("x", maxLine+1):         "longer than",

		"qlen\n" + strings.Repeat("1\n", maxRows+1): "split it",
	} {
		if _, err := read(save(t, text), 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
}

func TestAClockUnderAnotherNameIsNotPassedOver(t *testing.T) {
	for name, text := range map[string]string{
		"Zeit (s)": "Zeit (s),queue_packets\n0,1\n0.5,1\n",
		"temps":    "queue_packets;temps\n1;9,5\n1;10\n",
		"時間":       "時間\tqlen\n09:59:59\t1\n09:59:59\t2\n10:00:00\t1\n",
	} {
		if _, err := read(save(t, text), 0); err == nil || !strings.Contains(err.Error(), `column "`+name+`" keeps rising`) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if s, err := read(save(t, "qlen,loss,note\n1,0.1,a\n2,0.3,b\n3,0.2,c\n"), 0); err != nil || len(s) != 3 {
		t.Errorf("columns that are no clock: got %v, %v", s, err)
	}
}

func TestTheMarkSettlesWhatIsAmbiguous(t *testing.T) {
	for mark, want := range map[byte]float64{'.': 1514, ',': 1.514} {
		if s, err := read(save(t, "time_s;queue_bytes\n1;1,514\n"), mark); err != nil || s[0][octets] != want {
			t.Errorf("with %q: got %v, %v", mark, s, err)
		}
	}
}

func FuzzRecording(f *testing.F) {
	for _, text := range asSaved {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		table, err := findTable(text)
		if err != nil {
			return
		}
		samples, _ := table.samples(0)
		for i, s := range samples {
			if s[packets] < 0 || math.IsInf(s[octets], 0) || i > 0 && s[seconds] < samples[i-1][seconds] {
				t.Fatalf("sample %d is %v", i, s)
			}
		}
	})
}
