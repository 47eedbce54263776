package traffic

import (
	"time"

	"golang.org/x/sys/unix"
)

// televisions is a group of players. Each fetches one segment after another over
// one connection, as fast as it comes, and rests while its buffer is full.
type televisions struct {
	*group
	listener listener
	addr     unix.Sockaddr
	players  []player
}

// buffered is the segments that a TV holds or is fetching. It starts to play
// that many segments' time after its first request.
const buffered = 2

// A player has a turn at the end of each segment's time, in which it plays one
// or stalls. So a long stall counts for as many segments as it lasts.
type player struct {
	start                   time.Duration
	fetched, played, stalls int
}

func openTelevisions(g *group) (*televisions, error) {
	listener, addr, err := g.listenThroughout(g.path.Source)
	return &televisions{group: g, listener: listener, addr: addr, players: make([]player, g.spec.Count)}, err
}

func (t *televisions) start() {
	t.serve(t.listener, t.answer)
	for i := range t.players {
		t.players[i].start = t.jitteredStart()
		t.spawn(func() error { return t.watch(i) })
	}
}

func (t *televisions) watch(i int) error {
	l, p := t.load, &t.players[i]
	if !l.sleepUntil(p.start) {
		return nil
	}
	conn, err := t.dial(t.path.Sink, t.addr)
	if err != nil {
		return err
	}
	defer l.own(conn)()
	for due := p.start; max(due, l.Now()) < t.stop() && l.sleepUntil(due); {
		began := l.Now()
		if err := t.request(conn, i, max(1, int(t.spec.Rate.Size(t.spec.Every)))); err != nil {
			return err
		}
		l.mu.Lock()
		now := l.Now()
		t.play(p, now)
		if p.fetched++; l.inWindow(now) {
			t.tally.Completion.Add(now - began)
		}
		due = p.start + time.Duration(p.fetched+p.stalls)*t.spec.Every
		l.mu.Unlock()
	}
	return nil
}

// play takes the player's turns up to now.
func (t *televisions) play(p *player, now time.Duration) {
	for {
		turn := p.start + time.Duration(buffered+p.played+p.stalls)*t.spec.Every
		switch {
		case turn > min(now, t.stop()):
			return
		case p.played < p.fetched:
			p.played++
		case t.load.inWindow(turn):
			t.tally.Stalls++
			fallthrough
		default:
			p.stalls++
		}
	}
}

func (t *televisions) poll(s *Sample) {
	for i := range t.players {
		t.play(&t.players[i], s.At)
	}
}
