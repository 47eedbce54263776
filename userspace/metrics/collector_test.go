package metrics

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/userspace/httpd"
)

func scrape(t *testing.T, snapshot api.Snapshot, err error) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	server := Prometheus(func() (api.Snapshot, error) { return snapshot, err }, slog.New(slog.DiscardHandler))
	prepared, _ := server.(*httpd.Server).Prepare("", nil)
	prepared.Handler.ServeHTTP(answer, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	return answer
}

func TestSeries(t *testing.T) {
	text := scrape(t, api.Snapshot{ReloadFailed: true, Attachments: []api.Attachment{
		{Interface: "eth0", Direction: "egress", State: api.Waiting},
		{
			Interface: "eth0", Direction: "egress", State: api.Running, Rate: 8000, Probability: 0.25, Warnings: []string{"w"},
			Counters: api.Counters{SentPackets: 1, SentBytes: 2, DroppedAQM: 3, DroppedOverflow: 4, Marked: 5, DroppedFallback: 2},
			Tiers:    []api.Tier{{Tally: api.Tally{Name: "voice", Bytes: 6, Dropped: 7}}, {Tally: api.Tally{Name: "bulk", Marked: 8}}},
			Rules:    []api.Rule{{Tally: api.Tally{Name: "nas", Bytes: 9, Dropped: 10}, Text: "host 192.168.1.9 tier bulk"}},
			Line:     api.Line{State: api.Following, DelayUS: 2500, Source: "tcp"},
			Delays:   api.Delays{Bounds: []time.Duration{time.Millisecond, time.Second}, Counts: []uint64{1, 2, 4}, SumSeconds: 9},
		},
		{Interface: "veth1", Direction: "ingress", State: api.Fallback, Labels: map[string]string{"namespace": "shop", "pod": "cart"}},
		{Interface: "a\"}\\\xff", Direction: "egress", State: api.Displaced},
		{Interface: "a\"}\\\xfe", Direction: "egress", State: api.Failed},
	}}, nil).Body.String()

	const eth0 = `{direction="egress",interface="eth0"`
	for _, line := range []string{
		`config_last_reload_successful 0`,
		`sent_packets_total` + eth0 + `} 1`,
		`sent_bytes_total` + eth0 + `} 2`,
		`dropped_packets_total` + eth0 + `,reason="aqm"} 3`,
		`dropped_packets_total` + eth0 + `,reason="overflow"} 4`,
		`fallback_dropped_packets_total` + eth0 + `} 2`,
		`marked_packets_total` + eth0 + `} 5`,
		`tier_bytes_total` + eth0 + `,tier="voice"} 6`,
		`tier_dropped_packets_total` + eth0 + `,tier="voice"} 7`,
		`tier_marked_packets_total` + eth0 + `,tier="bulk"} 8`,
		`rule_bytes_total` + eth0 + `,rule="nas"} 9`,
		`rule_dropped_packets_total` + eth0 + `,rule="nas"} 10`,
		`line_delay_seconds` + eth0 + `} 0.0025`,
		`line_holding` + eth0 + `} 0`,
		`drop_probability` + eth0 + `} 0.25`,
		`rate_bytes_per_second` + eth0 + `} 1000`,
		`warnings` + eth0 + `} 1`,
		`state` + eth0 + `,state="running"} 1`,
		`state` + eth0 + `,state="waiting"} 0`,
		`queue_delay_seconds_bucket` + eth0 + `,le="0.001"} 1`,
		`queue_delay_seconds_bucket` + eth0 + `,le="1"} 3`,
		`queue_delay_seconds_bucket` + eth0 + `,le="+Inf"} 7`,
		`queue_delay_seconds_sum` + eth0 + `} 9`,
		`sent_bytes_total{direction="ingress",interface="veth1",namespace="shop",pod="cart"} 0`,
		`state{direction="egress",interface="a\"}\\\\xff",state="displaced"} 1`,
		`state{direction="egress",interface="a\"}\\\\xfe",state="failed"} 1`,
	} {
		if !strings.Contains(text, "\naqmctl_"+line+"\n") {
			t.Errorf("no line aqmctl_%s", line)
		}
	}
	if n := strings.Count(text, "\naqmctl_sent_bytes_total"); n != 2 {
		t.Errorf("%d attachments have counters, and 2 carry packets", n)
	}
	if strings.Contains(text, "192.168") {
		t.Error("an address is shown")
	}
	if t.Failed() {
		t.Log(text)
	}
}

func TestAnUnreadableStatusFailsTheScrape(t *testing.T) {
	if answer := scrape(t, api.Snapshot{}, errors.New("no netlink")); answer.Code != http.StatusInternalServerError {
		t.Errorf("status %d: %s", answer.Code, answer.Body)
	}
}
