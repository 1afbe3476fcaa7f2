package fleet

// safeRepeatDays is the most days that the default fleet leaves between a
// request and its repeat. Whatever the hours, that is inside a 14-day window.
const safeRepeatDays = 12

// scheduleDay plans a machine's first check of the day.
func (s *simulation) scheduleDay(m *machine, day int) {
	r := &m.random
	slots := s.calendar.slots
	var slot int
	if m.client == AppV { // one report, in the evening
		slot = slots - 1 - r.below(max(2, slots/4))
	} else {
		m.checksLeft = r.below(2*s.config.ChecksPerDay - 1)
		slot = s.pickSlot(m, 1)
		if r.chance(0.01) {
			slot = 0
		}
	}
	m.nextTick = day*slots + slot
}

// pickSlot chooses a slot from first on, leaving room for the day's other checks.
func (s *simulation) pickSlot(m *machine, first int) int {
	last := s.calendar.slots - 1
	if first >= last || m.random.chance(0.01) {
		return last
	}
	return first + m.random.below(max(1, (last-first)/(m.checksLeft+1)))
}

// scheduleNext plans what follows the current tick.
func (s *simulation) scheduleNext(m *machine) {
	if m.nextTick == never {
		return
	}
	now := &s.now
	switch {
	case m.retryAfterMidnight != nil || m.isDownloading():
		m.nextTick = now.tick + 1
	case m.checksLeft > 0 && now.slot < s.calendar.slots-2:
		m.checksLeft--
		m.nextTick = now.day*s.calendar.slots + s.pickSlot(m, now.slot+1)
	case m.random.chance(0.002): // scrapped, without a word to the server
		m.nextTick = never
	default:
		s.scheduleDay(m, s.nextDayOn(m))
	}
}

// nextDayOn draws the next day on which the machine is switched on.
func (s *simulation) nextDayOn(m *machine) int {
	r := &m.random
	tomorrow := s.now.day + 1
	day := tomorrow
	switch {
	case r.chance(0.008):
		day += r.between(7, 35)
	case m.client != Flatcar && r.chance(0.2): // servers stay on
		day += 1 + r.favourFirst(5)
	}
	if m.managed && r.chance(0.85) {
		for s.calendar.isWeekend(day) {
			day++
		}
	}
	if m.unansweredDay != never && !s.happens(m, repeatAfterWindow) {
		day = max(tomorrow, min(day, m.unansweredDay+safeRepeatDays))
	}
	return day
}
