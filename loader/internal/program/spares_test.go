package program

import (
	"testing"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

func TestSpareIsGivenOutOnceWithItsOwnKey(t *testing.T) {
	testkit.NeedRoot(t)
	p, err := Open()
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	p.Stock(2)
	p.spares.filler.Wait()
	for id := range uint32(3) {
		if left := len(p.spares.ready); left != 2-int(id) {
			t.Fatalf("%d spares are left after %d loads", left, id)
		}
		d, err := p.Load(queue.Identity{HashKey: uint64(100 + id), Alarm: id}, podSize, false, 0)
		if err != nil {
			t.Fatal(err)
		}
		defer d.Close()
		if s := d.shared.Config.Shape; s.HashKey != uint64(100+id) || s.AlarmId != id {
			t.Errorf("load %d has the key %d and the id %d", id, s.HashKey, s.AlarmId)
		}
	}
	p.Stock(2)
	p.spares.close()
	if left := len(p.spares.ready); left > 0 {
		t.Errorf("%d spares outlive a close that came while they loaded", left)
	}
}
