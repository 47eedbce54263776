package follow

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// simHome draws a line and its load, much as `bench homes` does.
func simHome(seed uint64) (up, down simLine, text string) {
	random := rand.New(rand.NewPCG(seed, 0))
	scale := func(least, most float64) float64 { return least * math.Pow(most/least, random.Float64()) }
	chance := func(p float64) bool { return random.Float64() < p }
	downRate := 3 * math.Pow(50.0/3, math.Pow(random.Float64(), 1.25))
	upRate := scale(max(downRate/20, 1), min(downRate, 20))
	rtt, depth, burst, moves := scale(0.005, 0.15), scale(0.05, 1), 0.0, chance(0.3)
	if chance(0.4) {
		burst = 0.001 * float64(2+random.IntN(7))
	}
	text = fmt.Sprintf("%.1f/%.1f Mbit/s, %.0f ms, buffer %.0f, bursts %.0f, moves %v", downRate, upRate, rtt*1e3, depth*1e3, burst*1e3, moves)
	loaded := [][2]bool{{true, true}, {true, true}, {true, true}, {false, true}, {false, true}, {true, false}}[random.IntN(6)]
	for i, l := range []*simLine{&up, &down} {
		rates := []float64{[]float64{upRate, downRate}[i]}
		for moves && len(rates) < 6 {
			rates = append(rates, rates[0]*(0.4+0.6*random.Float64()))
		}
		*l = simLine{inbound: l == &down, capacity: stepsOf(3+3*random.Float64(), rates[min(1, len(rates)-1):]...), depth: depth, burst: burst, acks: true}
		text += ";"
		for host := range 1 + random.IntN(3) {
			if !loaded[i] {
				break
			}
			n, mute, room := []int{1, 1, 2, 4, 4, 8}[random.IntN(6)], chance(0.7), 0.0
			quic := mute && chance(0.5)
			if chance(0.2) { // their windows make a queue that neither grows nor shrinks
				room = 2 + (rtt+0.04)*rates[0]*simFrames/simTick/float64(n)
			}
			l.flows = append(l.flows, changed(bulk(n, rtt, 1), func(f *simFlow) {
				f.host, f.mute, f.quic, f.room, f.idleTill = uint64(1+host), mute, quic, room, random.Float64()
			})...)
			text += fmt.Sprintf(" %d%s", n, map[bool]string{true: "m"}[mute])
		}
		if every := []float64{0.333, 2}[random.IntN(2)]; l == &down && chance(0.5) {
			l.flows = append(l.flows, simFlow{host: 9, rtt: rtt, mute: true, every: every, size: 0.1 * rates[0] * simFrames * every / simTick})
			text += " fetches"
		}
		if chance(0.5) {
			l.flows = append(l.flows, simFlow{udp: true, offer: flat(min(2.5, 0.15*rates[0]))})
			text += " udp"
		}
	}
	up.pingFrom = 0.09 + 0.7*random.Float64()
	if up.pings = stamped; chance(0.3) {
		up.pings, text = echoed, text+"; echoes"
	}
	return up, down, text
}

// TestFollowerServesRandomHomes sets the law against an expert who knows the line's rates
// at every moment. The margins are those of `bench homes`, and wider where the line moves.
func TestFollowerServesRandomHomes(t *testing.T) {
	t.Parallel()
	const homes = 96
	var lost, harmed int
	for seed := range uint64(homes) {
		run := func(expert bool) (up, down simScore) {
			u, d, _ := simHome(seed)
			if expert {
				u.pinned, d.pinned, u.expert, d.expert = true, true, 0.97, 0.93
			}
			simulate(20, seed, &u, &d)
			return u.score(6, 20), d.score(6, 20)
		}
		up, down := run(false)
		bestUp, bestDown := run(true)
		unused, game := max(bestUp.share-up.share, bestDown.share-down.share), up.p95+down.p95-bestUp.p95-bestDown.p95
		line, _, text := simHome(seed)
		mostUnused, mostGame := 0.1, max(10, 0.15*(bestUp.p95+bestDown.p95))
		if line.capacity(0) != line.capacity(7) {
			mostUnused, mostGame = 0.2, 60
		}
		if unused > mostUnused || game > mostGame {
			lost++
			t.Logf("home %d uses %.0f points less, and a game waits %.0f ms more: %s", seed, 100*unused, game, text)
		}
		if unused > 0.25 {
			harmed++
		}
	}
	if t.Logf("%d of %d are lost, and %d leave a quarter of a line unused", lost, homes, harmed); lost > homes/4 || harmed > 2 {
		t.Fail()
	}
}
