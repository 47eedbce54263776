package loader

import (
	"testing"

	"aqmctl/control/units"
)

func TestOnlyALaneThatIsAloneHasTheRateAsItsOwn(t *testing.T) {
	for _, c := range []struct {
		oneLane bool
		lanes   int
		want    bool
	}{{true, 2, true}, {false, 2, false}, {true, fairLanes, false}} {
		l, err := layOut(Shape{Rate: 20 * units.Mbit, OneLane: c.oneLane}, Device{MTU: 1500, Header: 14}, 0)
		if err != nil {
			t.Fatal(err)
		}
		lane := l.withLanes(c.lanes).class(firstBulkLane)
		if own := lane.rate == l.link && lane.ceil == l.link; own != c.want {
			t.Errorf("%+v: the lane is %+v", c, lane)
		}
	}
}
