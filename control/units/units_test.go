package units

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func accepts[T comparable](t *testing.T, parse func(string) (T, error), cases map[string]T) {
	t.Helper()
	for text, want := range cases {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

// refuses takes, for each text, the parts that its error must have.
func refuses[T any](t *testing.T, parse func(string) (T, error), cases map[string][]string) {
	t.Helper()
	for text, parts := range cases {
		got, err := parse(text)
		if err == nil {
			t.Errorf("%q: accepted as %v", text, got)
			continue
		}
		for _, part := range parts {
			if !strings.Contains(err.Error(), part) {
				t.Errorf("%q: %q lacks %q", text, err, part)
			}
		}
	}
}

func TestParseRate(t *testing.T) {
	accepts(t, ParseRate, map[string]Rate{
		"768kbit": 768_000, "1.5Gbit": 1_500_000_000, "100gbit": 100e9, "1tbit": 1e12, "9600bit": 9600,
		"100 Mbit": 100e6, "100Mbit/s": 100e6, "100M": 100e6, "100Mi": 100 << 20, "2KIBIT": 2048, ".5mbit": 500e3,
	})
	refuses(t, ParseRate, map[string][]string{
		"100mbps": {"100mbit", "800mbit"}, "100MB/s": {"100mbit", "800mbit"}, "100Mb/s": {"100mbit", "800mbit"},
		"1.5gbps": {"1.5gbit", "12gbit"}, "64kbps": {"64kbit", "512kbit"}, "9500": {"9500kbit", "9500mbit"},
		"0": nil, "0mbit": nil, "-5mbit": nil, "NaN": nil, "Infmbit": nil, "": nil, "1,5mbit": nil, "0.1bit": nil,
		"1e30gbit": {"range"}, "1e999mbit": nil, "5furlongs": {"unit"},
	})
}

func TestParseSize(t *testing.T) {
	accepts(t, ParseSize, map[string]Size{"0": 0, "1500": 1500, "1500B": 1500, "64kb": 65536, "1.5 M": 3 << 19})
	refuses(t, ParseSize, map[string][]string{"-1": nil, "5ms": nil, "1e20": {"range"}, "": nil, "8kbit": nil})
}

func TestParseDuration(t *testing.T) {
	accepts(t, ParseDuration, map[string]time.Duration{
		"0": 0, "5ms": 5e6, "5 MSEC": 5e6, "250us": 250e3, "250µs": 250e3, "8.075s": 8075e6, "1m30s": 90e9, "2min": 120e9,
	})
	refuses(t, ParseDuration, map[string][]string{"100": {"100ms", "100s"}, "-1s": nil, "1e20s": {"range"}, "": nil, "5p": nil})
}

func TestParseDepth(t *testing.T) {
	accepts(t, ParseDepth, map[string]Depth{
		"5ms": TimeDepth(5e6), "150p": PacketDepth(150), "150 Packets": PacketDepth(150), "64KB": ByteDepth(65536),
	})
	refuses(t, ParseDepth, map[string][]string{
		"150": {"150ms", "150p", "150b"}, "5m": {"5ms", "5mb"}, "1.5p": {"whole"}, "0ms": nil, "-5ms": nil, "5x": nil, "": nil,
	})
}

func TestDepthConverts(t *testing.T) {
	const rate, frame = 12 * Mbit, 1500
	for _, d := range []Depth{TimeDepth(10 * time.Millisecond), PacketDepth(10), ByteDepth(15000)} {
		if d.Bytes(rate, frame) != 15000 || d.Packets(rate, frame) != 10 || d.Time(rate, frame) != 10*time.Millisecond {
			t.Errorf("%v is %v, %v packets and %v", d, d.Bytes(rate, frame), d.Packets(rate, frame), d.Time(rate, frame))
		}
	}
}

func TestFramingCosts(t *testing.T) {
	cost := func(keywords string) (Size, error) {
		f, err := ParseFraming(keywords)
		return f.Cost(1514, 14), err
	}
	accepts(t, cost, map[string]Size{
		"raw": 1514, "none": 1514, "docsis": 1518, "Ethernet": 1538, "conservative": 1749, "pppoe-ptm": 1554,
		"ethernet ether-vlan, ether-vlan": 1546, "pppoe-ptm,ether-vlan,noatm": 1534, "pppoa-vcmux": 1696, "docsis,raw": 1514,
	})
	refuses(t, cost, map[string][]string{"": nil, "docsis,dsl": {`"dsl"`, "pppoe-ptm"}})
}

func roundTrips[T comparable](t rapid.TB, parse func(string) (T, error), format func(T) string, v T) {
	t.Helper()
	if got, err := parse(format(v)); err != nil || got != v {
		t.Fatalf("%#v is spelt %q, which reads as %#v, %v", v, format(v), got, err)
	}
}

func TestSpellingsRoundTrip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64Range(1, 1<<22).Draw(t, "n") * rapid.SampledFrom([]int64{1, 1e3, 1024, 1e6, 1 << 20, 1e9}).Draw(t, "scale")
		roundTrips(t, ParseRate, Rate.String, Rate(n))
		roundTrips(t, ParseSize, Size.String, Size(n))
		roundTrips(t, ParseDuration, FormatDuration, time.Duration(n))
		for _, d := range []Depth{TimeDepth(time.Duration(n)), PacketDepth(int(n%1e9) + 1), ByteDepth(Size(n))} {
			roundTrips(t, ParseDepth, Depth.String, d)
		}
	})
}

// Whatever a parser accepts can be spelt again and read back.
func FuzzParsers(f *testing.F) {
	for _, seed := range []string{"95mbit", "1.5 Gbit/s", "100mbps", "64kb", "150p", "5ms", "1m30s", "9000000199999999ns", "docsis,atm"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if v, err := ParseRate(text); err == nil {
			roundTrips(t, ParseRate, Rate.String, v)
		}
		if v, err := ParseSize(text); err == nil {
			roundTrips(t, ParseSize, Size.String, v)
		}
		if v, err := ParseDuration(text); err == nil {
			roundTrips(t, ParseDuration, FormatDuration, v)
		}
		if v, err := ParseDepth(text); err == nil {
			roundTrips(t, ParseDepth, Depth.String, v)
		}
		if v, err := ParseFraming(text); err == nil && v.Cost(1514, 14) < 1500 {
			t.Fatalf("%q makes a packet cheaper than its own bytes", text)
		}
	})
}
