package history

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"
)

// writerFolder, in the environment, makes the test's program store a history there until it is killed.
const writerFolder = "AQMCTL_TEST_HISTORY_WRITER"

func TestAKillDuringAWriteLeavesAWholeHistoryAndNoLitter(t *testing.T) {
	if folder := os.Getenv(writerFolder); folder != "" {
		r := boot(t, "a", evening.Add(time.Minute), folder)
		for range 10_000 {
			r.store()
			fmt.Println("stored")
		}
		return
	}
	folder, _ := stored(t)
	for i := range 20 {
		writer := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		writer.Env = append(os.Environ(), writerFolder+"="+folder)
		out, err := writer.StdoutPipe()
		must(t, err)
		must(t, writer.Start())
		_, err = bufio.NewReader(out).ReadString('\n')
		time.Sleep(time.Duration(i) * 300 * time.Microsecond)
		_, _ = writer.Process.Kill(), writer.Wait()
		must(t, err)
		boot(t, "a", evening.Add(time.Minute), folder).wantBytes(day, 60e3)
	}
	r := boot(t, "a", evening.Add(time.Minute), folder)
	r.store()
	if left, _ := os.ReadDir(folder); len(left) != 1 {
		t.Errorf("the folder has %v", left)
	}
}
