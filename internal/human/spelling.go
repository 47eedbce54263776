package human

import "github.com/xrash/smetrics"

// longest bounds the work spent on a word that is no slip of the hand.
const longest = 64

// Nearest returns the known word that is fewest edits from word, and whether it
// is near enough to be what was meant.
func Nearest(word string, known []string) (nearest string, near bool) {
	word = word[:min(len(word), longest)]
	least := 0
	for _, k := range known {
		// A change costs as much as a deletion and an insertion, so that two
		// swapped letters are nearer than two wrong ones.
		if edits := smetrics.WagnerFischer(word, k, 1, 1, 2); nearest == "" || edits < least {
			nearest, least = k, edits
		}
	}
	return nearest, nearest != "" && least <= max(2, (len(word)+len(nearest))/3)
}
