"""Follows who is master and who is linked, and hands each frame to the part that judges it."""

from collections import Counter

from atpbus._config import ROLES
from railbench._bus.checker.cab_layer import CabLayer, cab_text
from railbench._bus.checker.calling import Calling, Grace, Start
from railbench._bus.checker.cycles import Cycles
from railbench._bus.checker.numbering import Numbering
from railbench._bus.checker.recovery import Recovery
from railbench._bus.checker.rules import bus_rules
from railbench._bus.dictionary import cab_dictionary
from railbench._bus.frames import ATPS, LAWFUL, Frame, twin_of
from railbench._bus.link import BusLink
from railbench._bus.times import Times
from railbench._capture import MS, SECOND, clock, span
from railbench._link import BAD_CHARACTER, GAP, LOST_SIGHT_OF, NEVER_MENDED, Checker, Packet, Policy
from railbench._output import Phrase, Summary

_LONGEST_GLITCH = 2  # bytes, as a DE edge makes on an unbiased pair; no frame hides in them
_CC_TURNAROUND = Phrase("CC turnaround")


class BusChecker(Checker):
    def __init__(self, link: BusLink, resolution_ns: int | None, policy: Policy) -> None:
        judged = link.by_the_paper() if policy.is_paper_only else link
        super().__init__(bus_rules(judged), resolution_ns, policy)
        self._link = link
        self._bus = judged.bus
        self._times = Times(judged.bus)
        self._call_limit = Phrase("at most {limit}", limit=span(self._times.call))
        self._cab_layer = CabLayer(self)
        self._latest: dict[str, Frame] = {}  # by the name of a message in the user's dictionary
        self._numbering = Numbering(self, judged.bus, "src" in link.envelope.layout.at)
        self._recovery = Recovery(self, judged.bus)
        self._sent: Counter[str] = Counter()
        self._latest_start = self._latest_end = 0
        self._forget()

    @property
    def _measures_outages(self) -> bool:
        """A test breaks links on purpose."""
        return self.is_timed and self.provoker is None

    def _forget(self) -> None:
        self._recovery.finish(self._latest_end, LOST_SIGHT_OF)
        self._obscure()
        self._beat: Frame | None = None  # the master's last BP or CR
        self._calling: Calling | None = None
        self._cc: Frame | None = None  # not yet followed by BP
        self._cycles: Cycles | None = None
        self._lost: str | None = None  # the MMI whose loss began the present calling
        self._unused_links: Counter[str] = Counter()  # since any MMI last used a slot
        self._is_first_master = True

    def _obscure(self) -> None:
        self._obscured = set(ROLES)  # those of whom a frame may be missing since their last
        self._numbering.obscure()
        self._cab_layer.forget()

    def check_faulty(self, packet: Packet) -> None:
        self._link.judge_faulty(self, packet)
        if packet.fault == GAP:
            self._latest_end = max(self._latest_end, packet.time_ns)
            self._forget()
        elif packet.fault == BAD_CHARACTER:  # a receiver may have dropped its frame
            self._obscure()
            if self._cycles:
                self._cycles.obscure()
        elif len(packet.data) > _LONGEST_GLITCH or self._may_be_start(packet.data):
            self._latest_end = packet.time_ns + self._link.duration_ns(packet)
            self._recovery.add_damage(packet.time_ns, self._latest_end)
            self._obscure()
            if self._cycles:
                self._cycles.obscure()

    def _may_be_start(self, junk: bytes) -> bool:
        start = self._link.envelope.layout.start
        return junk[0] in start[0] if start else any(junk)

    def check_frame(self, packet: Packet) -> None:
        frame = self._link.read_frame(packet)
        start, end, kind, src, dst, _, payload = frame
        if start < self._latest_start - SECOND - self.doubt_ns:
            self.note(
                Phrase("the time steps back by {time}", time=span(self._latest_start - start))
            )
            self._forget()
        self._latest_start, self._latest_end = start, end
        self._link.judge_intact(self)
        self._sent[src] += 1
        if packet.channel == self.provoker:
            self.played.add(src)
        has_restarted = self._numbering.add(frame, self._obscured)
        is_lawful = (kind, src, dst) in LAWFUL
        if self.fails("format", is_lawful and (kind == "DT" or not payload)):
            found = Phrase(
                "{kind} to {node} with {count} bytes", kind=kind, node=dst, count=len(payload)
            )
            self.report(
                "format", src, Phrase("frame"), found, Phrase("one that this sender may send")
            )
        if is_lawful:
            self.known_frames += 1
            if self._measures_outages:
                self._recovery.add(frame, has_restarted)
            if kind == "CR":
                self._on_cr(frame, has_restarted)
            elif kind == "CC":
                self._on_cc(frame)
            elif src in ATPS:
                self._on_atp_traffic(frame)
            else:
                self._on_mmi_data(frame)
        self._obscured.discard(src)

    def finish(self, end_ns: int | None = None) -> None:
        self._recovery.finish(max(end_ns or 0, self._latest_end), NEVER_MENDED)

    def down_for_ns(self, now_ns: int) -> int:
        return self._recovery.down_for_ns(now_ns) or super().down_for_ns(now_ns)

    def _on_cr(self, cr: Frame, has_restarted: bool) -> None:
        beat, self._beat = self._beat, cr
        is_obscured = not beat or beat.src in self._obscured
        is_new = not beat or beat.src != cr.src
        if is_new and not (self.is_timed or is_obscured or has_restarted):
            self._check_turns(cr)
        if is_new or has_restarted:
            self._on_new_master(cr, beat, is_obscured)
        elif self._cycles:
            self._on_link_lost(cr, self._cycles, is_obscured)
        elif self._calling:
            is_answered = self._cc and self._cc.end - self._calling.last.start <= self._times.call
            if is_answered and not is_obscured and self.fails("link-start", False):
                self.report("link-start", cr.src, Phrase("after CC"), "CR", "BP")
            self._calling.add(cr, is_obscured)
        else:
            self._calling = Calling(self, self._bus, cr, "possible", "unseen", "loss")
        self._cc = self._cycles = None

    def _check_turns(self, cr: Frame) -> None:
        """With no times, two masters show only by taking turns to call."""
        has_just_taken_over = self._calling and self._calling.count == 1
        if has_just_taken_over and self._sent[cr.src] > 1 and self.fails("two-masters", False):
            both = Phrase("{one} and {other}", one=ATPS[0], other=ATPS[1])
            self.report("two-masters", cr.src, Phrase("masters"), both, Phrase("one"))

    def _on_new_master(self, cr: Frame, beat: Frame | None, is_obscured: bool) -> None:
        times, bus = self._times, self._bus
        silence = cr.start - beat.start if beat else 0
        if "authority" in self.checked and self.fails("authority", cr.src == bus.master):
            self.report("authority", cr.src, Phrase("master"), cr.src, bus.master)
        if beat and beat.src != cr.src and self.is_timed:
            self._check_takeover(cr, beat, silence)
        has_seen_link = False
        if beat:
            self.note(
                Phrase(
                    "{node} restarts" if beat.src == cr.src else "{node} takes over", node=cr.src
                )
            )
            # One that was on before the silence began must have seen the link.
            knows = self.is_timed and times.cycle < silence + self.doubt_ns < 1000 * (
                bus.takeover + 2 * bus.stagger
            )
            if knows and bus.authority == "auto" and self._cycles and not is_obscured:
                has_seen_link = True
                self._check_first_callee(cr, self._cycles.mmi, "takeover_call_first")
        is_first = self._is_first_master and cr.seq == 0 and cr.dst == "mmi1"
        grace: Grace = "due" if is_first else "possible"
        if (cr.dst == "mmi2" or has_seen_link) and not bus.grace_after_takeover:
            grace = "over"
        # SEQ 0 marks a start, but so does every 256th CR of a run that began unheard.
        is_sure = not is_obscured or cr.start < 256 * times.call
        start: Start = "unseen" if cr.seq else "seen" if is_sure else "doubtful"
        self._calling = Calling(self, bus, cr, grace, start, "start-up" if is_first else "takeover")
        self._lost = None
        self._is_first_master = False

    def _check_takeover(self, cr: Frame, beat: Frame, silence: int) -> None:
        times = self._times
        found = Phrase("silence since {node}", node=beat.src), span(silence)
        turn = times.cycle if beat.type == "BP" else times.call  # the other's, until it is over
        if self.fails("two-masters", silence + self.doubt_ns >= turn - times.tolerance):
            self.report("two-masters", cr.src, *found, Phrase("at least {limit}", limit=span(turn)))
        elif self.fails("takeover", silence + self.doubt_ns >= times.takeover):
            setting = 'bus.authority = "pin"' if silence >= times.beat else ""
            if silence >= times.beat + max(times.atp_slot, times.call):
                setting = f"bus.takeover_ms = {silence // MS}"
            limit = Phrase("at least {limit}", limit=span(times.takeover))
            self.report("takeover", cr.src, *found, limit, setting=setting)

    def _on_link_lost(self, cr: Frame, cycles: Cycles, is_obscured: bool) -> None:
        self.note(Phrase("{atp} has lost {mmi}", atp=cr.src, mmi=cycles.mmi))
        if not is_obscured:
            cycles.end_with_cr()
            self._check_use(cycles)
            if not (cycles.is_on_trial and cr.dst != cycles.mmi):
                self._check_first_callee(cr, cycles.mmi, "call_first")
        grace: Grace = "due" if self._bus.grace_after_loss else "over"
        start: Start = "unseen" if is_obscured else "seen"
        self._calling = Calling(self, self._bus, cr, grace, start, "loss")
        self._lost = cycles.mmi

    def _check_use(self, cycles: Cycles) -> None:
        """One unused link is a failure that the protocol allows for. A second is a hung MMI."""
        if cycles.used_slots or cycles.was_obscured:
            return
        if self._bus.allows_silence:
            self.note(
                Phrase(
                    "{mmi} used no slot on that link: it is silent, or it has hung", mmi=cycles.mmi
                )
            )
            return
        self._unused_links[cycles.mmi] += 1
        if self._unused_links[cycles.mmi] == 2 and self.fails("empty-slot", False):
            self.report(
                "empty-slot",
                cycles.mmi,
                Phrase("links confirmed and never used"),
                "2",
                Phrase("none"),
            )

    def _check_first_callee(self, cr: Frame, last: str, key: str) -> None:
        choice = getattr(self._bus, key)
        due = {"last": last, "other": twin_of(last)}.get(choice, choice)
        if self.fails("turn-taking", cr.dst == due):
            setting = Phrase(
                'bus.{key} = "{order}" or "{node}"',
                key=key,
                order="last" if cr.dst == last else "other",
                node=cr.dst,
            )
            self.report("turn-taking", cr.src, Phrase("first CR to"), cr.dst, due, setting=setting)

    def _on_cc(self, cc: Frame) -> None:
        cr = self._calling.last if self._calling and not self._cc else None
        if cr and (cr.src, cr.dst) == (cc.dst, cc.src):
            self.checked["cc-without-cr"] += 1
            if cr.src not in self._obscured:
                self._check_cc_time(cr, cc)
        elif cc.dst not in self._obscured or (self._beat and self._beat.src not in self._obscured):
            if self.fails("cc-without-cr", False):
                self.report("cc-without-cr", cc.src, Phrase("CRs for it to answer"), "0", "1")
            return
        self._cc = cc
        self._cycles = None

    def _check_cc_time(self, cr: Frame, cc: Frame) -> None:
        times = self._times
        if self.is_timed:
            self.histograms[_CC_TURNAROUND].add(
                cc.start - cr.end, most=times.call_period - 2 * times.empty_frame
            )
        counted_from = cr.end if self._bus.call_from == "end" else cr.start
        if self.fails("cc-time", cc.end - cr.end <= times.call + self.doubt_ns):
            self.report(
                "cc-time",
                cc.src,
                Phrase("end after CR's end"),
                span(cc.end - cr.end),
                self._call_limit,
            )
        elif self.fails("cr-window", cc.end - counted_from <= times.call + self.doubt_ns):
            found = Phrase("CC's end after CR's start"), span(cc.end - cr.start), self._call_limit
            self.report("cr-window", cc.src, *found, setting='bus.call_from = "end"')

    def _on_atp_traffic(self, frame: Frame) -> None:
        cycles, beat = self._cycles, self._beat
        if not cycles or (cycles.atp, cycles.mmi) != (frame.src, frame.dst):
            is_unseen = not beat or beat.src in self._obscured
            if beat and not is_unseen and self.fails("two-masters", beat.src == frame.src):
                self.report(
                    "two-masters",
                    frame.src,
                    Phrase("masters"),
                    Phrase("{one} and {other}", one=beat.src, other=frame.src),
                    Phrase("one"),
                )
                return
            if frame.src in self.played and not is_unseen and not self._cc:
                self.provocations += 1  # and no link, so an answer is the device's fault
                return
            cycles = self._start_link(frame, is_unseen)
        elif frame.src in self.played and cycles.has_lapsed(frame):
            self._cycles = None
            self.provocations += 1
            return
        if frame.type == "BP":
            self._beat = frame
            self.checked["two-masters"] += 1
            cycles.add_bp(frame)
            self._cab_layer.add_bp(frame)
        else:
            cycles.add_atp_data(frame)
            self._carry(frame)

    def _start_link(self, frame: Frame, is_unseen: bool) -> Cycles:
        cc, atp, mmi = self._cc, frame.src, frame.dst
        is_confirmed = cc and (cc.src, cc.dst) == (mmi, atp)
        if not is_unseen and self.fails("no-link", is_confirmed):
            self.report(
                "no-link",
                atp,
                Phrase("CCs from {mmi} before {kind}", mmi=mmi, kind=frame.type),
                "0",
                "1",
            )
        elif cc and not is_unseen:
            self._check_first_bp(atp, frame.start - cc.end)
        self.note(Phrase("{atp} is linked to {mmi}", atp=atp, mmi=mmi))
        is_first_call = self._calling is not None and self._calling.count == 1
        is_second_chance = is_unseen or (is_first_call and self._lost == mmi)
        self._calling = self._cc = self._lost = None
        self._is_first_master = False
        self._cab_layer.forget()
        self._cycles = Cycles(self, self._bus, atp, mmi, is_second_chance)
        return self._cycles

    def _check_first_bp(self, atp: str, delay: int) -> None:
        times, found = self._times, (atp, Phrase("BP after CC"), span(delay))
        if self.fails("link-start", delay <= times.call + self.doubt_ns):
            self.report("link-start", *found, self._call_limit)
        elif "first-bp" in self.checked:
            if self.fails("first-bp", delay <= times.first_bp + times.tolerance + self.doubt_ns):
                setting = f"bus.first_bp_ms = {min(delay, times.call) // MS}"
                self.report(
                    "first-bp",
                    *found,
                    Phrase("at most {limit}", limit=span(times.first_bp)),
                    setting=setting,
                )

    def _on_mmi_data(self, frame: Frame) -> None:
        cycles = self._cycles
        if cycles and (cycles.atp, cycles.mmi) == (frame.dst, frame.src):
            self.checked["sleeper"] += 1
            self._unused_links.clear()
            cycles.add_mmi_data(frame)
            self._carry(frame)
        elif self._beat and self._beat.src not in self._obscured and self.fails("sleeper", False):
            self.report(
                "sleeper",
                frame.src,
                Phrase("with no link to {node}", node=frame.dst),
                "DT",
                Phrase("silence"),
            )

    def _carry(self, frame: Frame) -> None:
        if frame.payload and self._link.has_cab_layer:
            self._cab_layer.add_data(frame)
        if frame.payload and (dictionary := self._link.own_dictionary):
            for message in dictionary.matching(frame.payload, (frame.src, frame.src[:3])):
                self._latest[message.name] = frame

    def summaries(self) -> list[Summary]:
        rows: list[tuple[str, ...]] = []
        for node in sorted({*ROLES, *self._sent}):
            last = self._numbering.last.get(node)
            heard = clock(last.start, self.doubt_ns) if last and self.is_timed else ""
            rows.append((node, self._state_of(node), str(self._sent[node]), heard))
        summaries = [
            Summary((Phrase("Node"), Phrase("State"), Phrase("Frames"), Phrase("Last heard")), rows)
        ]
        if dictionary := self._link.own_dictionary:
            latest = [
                (name, last.src, dictionary.describe(dictionary.by_name[name].read(last.payload)))
                for name, last in self._latest.items()
            ]
            summaries += [
                Summary((Phrase("Message"), Phrase("From"), Phrase("Latest signals")), latest)
            ] * bool(latest)
        elif self._link.has_cab_layer and (cab := self._cab_layer.cab):
            is_fresh = "linked" in self._state_of(self._cycles.atp) if self._cycles else False
            text = cab_text(cab_dictionary(), cab)
            text = text if is_fresh else Phrase("{text} (stale)", text=text)
            summaries.append(Summary((Phrase("Cab data"),), [(text,)]))
        return summaries

    def _state_of(self, node: str) -> str:
        last, cycles = self._numbering.last.get(node), self._cycles
        if not last:
            return Phrase("not heard")
        if self.time_ns - last.start <= self._times.takeover + self.doubt_ns:
            if cycles and node in (cycles.atp, cycles.mmi):
                return Phrase(
                    "linked to {node}", node=cycles.mmi if node == cycles.atp else cycles.atp
                )
            if self._calling and self._calling.last.src == node:
                return Phrase("calling")
        return Phrase("silent")
