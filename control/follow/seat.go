package follow

// A seat is a place in a small table of hosts or flows. Tables are of a fixed size,
// and a crowd of newcomers cannot push out one that is still heard.
type seat[T any] struct {
	id      uint64
	taken   bool
	heardAt float64
	holder  T
}

// seatKept is how long a seat is kept for one that has fallen silent.
const seatKept = 1.0

// findSeat returns the seat of id, or else a new one, or nil if none is free.
func findSeat[T any](seats []seat[T], id uint64, now float64) (_ *seat[T], isNew bool) {
	oldest := &seats[0]
	for i := range seats {
		s := &seats[i]
		if s.taken && s.id == id {
			return s, false
		}
		if oldest.taken && (!s.taken || s.heardAt < oldest.heardAt) {
			oldest = s
		}
	}
	if oldest.taken && now-oldest.heardAt < seatKept {
		return nil, false
	}
	*oldest = seat[T]{id: id, taken: true, heardAt: now}
	return oldest, true
}
