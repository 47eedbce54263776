package hosts

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/names"
)

func TestAddressesAreGroupedAsTheNeighbourTableChanges(t *testing.T) {
	book := &names.Book{Leases: []names.Entry{{MAC: queue.MAC{2, 'c'}, Address: netip.MustParseAddr("10.0.0.3")}}}
	var n neighbours
	var c census
	now := time.Now()
	for _, step := range []struct{ what, table, want string }{
		{"IPv6 first", "a=fd00::9", "10.0.0.3[10.0.0.3] fd00::9[fd00::9]"},
		{"a lower address", "a=fd00::9 a=fd00::1 c=fd00::3", "10.0.0.3[10.0.0.3 fd00::3] fd00::9[fd00::1 fd00::9]"},
		{"then IPv4", "a=fd00::9 a=10.0.0.1", "10.0.0.1[10.0.0.1 fd00::1 fd00::9] 10.0.0.3[10.0.0.3 fd00::3]"},
		{"the kernel forgets", "a=fd00::9", "10.0.0.1[10.0.0.1 fd00::1 fd00::9] 10.0.0.3[10.0.0.3 fd00::3]"},
		{"a new lease", "a=10.0.0.2", "10.0.0.2[10.0.0.2 fd00::1 fd00::9] 10.0.0.3[10.0.0.3 fd00::3]"},
		{"another takes the address", "b=10.0.0.2 a=fd00::9", "10.0.0.2[10.0.0.2] 10.0.0.3[10.0.0.3 fd00::3] fd00::1[fd00::1 fd00::9]"},
		{"a day later", "", "10.0.0.2[10.0.0.2] 10.0.0.3[10.0.0.3] fd00::9[fd00::9]"},
		{"a repeater", "b=10.0.0.2 b=10.0.0.3 b=fd00::9", "10.0.0.2[10.0.0.2] 10.0.0.3[10.0.0.3] fd00::9[fd00::9]"},
	} {
		present := map[netip.Addr]neighbour{}
		for link := range strings.FieldsSeq(step.table) {
			present[netip.MustParseAddr(link[2:])] = neighbour{mac: queue.MAC{2, link[0]}}
		}
		if step.table == "" {
			now = now.Add(keptFor + time.Second)
		}
		n.update(present, now)
		c = takeCensus(n.present, n.past, book, c)
		var got []string
		for _, d := range c.devices() {
			got = append(got, fmt.Sprintf("%v%v", d.Address, d.Addresses))
			if shared := step.what == "a repeater"; (d.MAC == queue.MAC{}) != shared || !d.HasMAC() {
				t.Errorf("%s: %+v", step.what, d)
			}
		}
		if strings.Join(got, " ") != step.want {
			t.Errorf("%s: %v, want %s", step.what, got, step.want)
		}
	}
}
