"""Follows who is master and who is linked, and hands each frame to the part that judges it."""

from collections import Counter
from typing import TYPE_CHECKING

from atpbus._config import ROLES
from railbench._framing import TRAILER
from railbench._packets import GAP, Packet
from railbench._rules import Checker, Summary
from railbench.bus._checker.cab_layer import CabLayer
from railbench.bus._checker.calling import Calling, Grace, Start
from railbench.bus._checker.cycles import Cycles
from railbench.bus._checker.rules import LONGEST_OUTAGE, Frame, Times, bus_rules
from railbench.bus._frames import ATPS, DST, MMIS, PAYLOAD, SEQ, SRC, TYPE, describe_cab
from railbench.capture._records import SECOND, clock, span

if TYPE_CHECKING:
    from railbench.bus._link import BusLink

_LONGEST_GLITCH = 2  # bytes, as a DE edge makes on an unbiased pair; no frame hides in them
_LAWFUL = {
    *((kind, atp, mmi) for kind in ("BP", "CR", "DT") for atp in ATPS for mmi in MMIS),
    *((kind, mmi, atp) for kind in ("CC", "DT") for atp in ATPS for mmi in MMIS),
}


class BusChecker(Checker):
    def __init__(self, link: "BusLink", resolution_ns: int | None) -> None:
        super().__init__(bus_rules(link.bus), resolution_ns)
        self._link = link
        self._bus = link.bus
        self._times = Times(link.bus)
        self._char_ns = link.line.char_ns
        self._cab_layer = CabLayer(self)
        self._sent: Counter[str] = Counter()
        self._last: dict[str, Frame] = {}
        self._latest_start = 0
        self._forget()

    def _forget(self) -> None:
        self._obscured = set(ROLES)  # those of whom a frame may be missing since their last
        self._beat: Frame | None = None  # the master's last BP or CR
        self._calling: Calling | None = None
        self._cc: Frame | None = None  # not yet followed by BP
        self._cycles: Cycles | None = None
        self._outage_start: int | None = None
        self._is_first_master = True
        self._cab_layer.forget()

    def check_faulty(self, packet: Packet) -> None:
        self._link.judge_faulty(self, packet)
        if packet.fault == GAP:
            self._forget()
        elif len(packet.data) <= _LONGEST_GLITCH and packet.data[0] != self._link.envelope.stx:
            return
        self._obscured = set(ROLES)
        self._outage_start = None
        self._cab_layer.forget()
        if self._cycles:
            self._cycles.obscure()

    def check_frame(self, packet: Packet) -> None:
        start, data, nodes = packet.time_ns, packet.data, self._link.nodes
        kind, src, dst = self._link.types[data[TYPE]], nodes[data[SRC]], nodes[data[DST]]
        end = start + len(data) * self._char_ns
        frame = Frame(start, end, kind, src, dst, data[SEQ], data[PAYLOAD:-TRAILER])
        if start < self._latest_start - SECOND - self.doubt_ns:
            self.note(f"the time steps back by {span(self._latest_start - start)}")
            self._forget()
        self._latest_start = start
        self.checked["crc"] += 1
        self.checked["framing"] += 1
        self._sent[src] += 1
        has_restarted = self._check_sequence(frame)
        if self.fails(
            "format", (kind, src, dst) in _LAWFUL and (kind == "DT" or not frame.payload)
        ):
            found = f"{kind} to {dst} with {len(frame.payload)} bytes"
            self.report("format", src, "frame", found, "one that this sender may send")
        if (kind, src, dst) in _LAWFUL:
            if kind == "CR":
                self._on_cr(frame, has_restarted)
            elif kind == "CC":
                self._on_cc(frame)
            elif src in ATPS:
                self._on_atp_traffic(frame)
            else:
                self._on_mmi_data(frame)
        self._last[src] = frame
        self._obscured.discard(src)

    def _check_sequence(self, frame: Frame) -> bool:
        """Returns whether the sender seems to have been switched on just now."""
        last = self._last.get(frame.src)
        due = (last.seq + 1) % 256 if last else None
        has_restarted = frame.seq == 0 != due and frame.type in ("CR", "CC")
        if has_restarted and last and frame.type == "CR" and self.is_timed:  # it must listen first
            has_restarted = abs(frame.start - last.start) + self.doubt_ns >= self._times.takeover
        if last and not has_restarted and frame.src not in self._obscured:
            if self.fails("sequence", frame.seq == due):
                self.report("sequence", frame.src, "SEQ", str(frame.seq), str(due))
        return has_restarted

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
            if self._cc and not is_obscured and self.fails("link-start", False):
                self.report("link-start", cr.src, "after CC", "CR", "BP")
            self._calling.add(cr, is_obscured)
        self._cc = self._cycles = None

    def _check_turns(self, cr: Frame) -> None:
        """With no times, two masters show only by taking turns to call."""
        has_just_taken_over = self._calling and self._calling.count == 1
        if has_just_taken_over and cr.src in self._last and self.fails("two-masters", False):
            self.report("two-masters", cr.src, "masters", " and ".join(ATPS), "one")

    def _on_new_master(self, cr: Frame, beat: Frame | None, is_obscured: bool) -> None:
        times, bus = self._times, self._bus
        silence = cr.start - beat.start if beat else 0
        if bus.authority == "fixed" and self.fails("two-masters", cr.src == bus.master):
            self.report("two-masters", cr.src, "master", cr.src, bus.master)
        elif beat and beat.src != cr.src and self.is_timed:
            found = f"silence since {beat.src}", span(silence), f"at least {span(times.takeover)}"
            if self.fails("two-masters", silence + self.doubt_ns >= times.cycle):
                self.report("two-masters", cr.src, *found)
            elif self.fails("takeover", silence + self.doubt_ns >= times.takeover):
                self.report("takeover", cr.src, *found)
        has_seen_link = False
        if beat:
            self.note(f"{cr.src} {'restarts' if beat.src == cr.src else 'takes over'}")
            # One that was on before the silence began must have seen the link.
            knows = self.is_timed and times.cycle < silence + self.doubt_ns < 1000 * (
                bus.takeover + 2 * bus.stagger
            )
            if knows and bus.authority == "auto" and self._cycles and not is_obscured:
                has_seen_link = True
                self._check_first_callee(cr, self._cycles.mmi)
        if self._cycles:
            self._outage_start = None if is_obscured else self._cycles.answered_at
        is_start_up = self._is_first_master and cr.seq == 0 and cr.dst == "mmi1"
        grace: Grace = "due" if is_start_up else "possible"
        if (cr.dst == "mmi2" or has_seen_link) and not bus.grace_after_loss:
            grace = "over"
        # SEQ 0 marks a start, but so does every 256th CR of a run that began unheard.
        is_sure = not is_obscured or cr.start < 256 * times.call
        start: Start = "unseen" if cr.seq else "seen" if is_sure else "doubtful"
        self._calling = Calling(self, bus, cr, grace, start)
        self._is_first_master = False

    def _on_link_lost(self, cr: Frame, cycles: Cycles, is_obscured: bool) -> None:
        self.note(f"{cr.src} has lost {cycles.mmi}")
        if not is_obscured:
            cycles.end_with_cr()
            self._check_first_callee(cr, cycles.mmi)
            self._outage_start = cycles.answered_at
        grace: Grace = "due" if self._bus.grace_after_loss else "over"
        self._calling = Calling(self, self._bus, cr, grace, "unseen" if is_obscured else "seen")

    def _check_first_callee(self, cr: Frame, mmi: str) -> None:
        if self.fails("turn-taking", cr.dst == mmi):
            self.report("turn-taking", cr.src, "first CR to", cr.dst, mmi)

    def _on_cc(self, cc: Frame) -> None:
        cr = self._calling.last if self._calling and not self._cc else None
        if cr and (cr.src, cr.dst) == (cc.dst, cc.src):
            self.checked["cc-without-cr"] += 1
            delay, limit = cc.end - cr.start, self._times.call
            if cr.src not in self._obscured:
                if self.is_timed:
                    self.histograms["CC turnaround"].add(cc.start - cr.end)
                if self.fails("cc-time", delay <= limit + self.doubt_ns):
                    self.report(
                        "cc-time", cc.src, "end after CR", span(delay), f"at most {span(limit)}"
                    )
        elif cc.dst not in self._obscured or (self._beat and self._beat.src not in self._obscured):
            if self.fails("cc-without-cr", False):
                self.report("cc-without-cr", cc.src, "CRs for it to answer", "0", "1")
            return
        self._cc = cc
        self._cycles = None

    def _on_atp_traffic(self, frame: Frame) -> None:
        cycles, beat = self._cycles, self._beat
        if not cycles or (cycles.atp, cycles.mmi) != (frame.src, frame.dst):
            is_unseen = not beat or beat.src in self._obscured
            if beat and not is_unseen and self.fails("two-masters", beat.src == frame.src):
                self.report(
                    "two-masters", frame.src, "masters", f"{beat.src} and {frame.src}", "one"
                )
                return
            cycles = self._start_link(frame, is_unseen)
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
            self.report("no-link", atp, f"CCs from {mmi} before {frame.type}", "0", "1")
        elif cc and not is_unseen:
            delay, limit = frame.start - cc.end, self._times.call
            if self.fails("link-start", delay <= limit + self.doubt_ns):
                self.report("link-start", atp, "BP after CC", span(delay), f"at most {span(limit)}")
        recovery = ""
        if self._outage_start is not None and self._calling and self.is_timed:
            outage = frame.start - self._outage_start
            recovery = f", {span(outage)} after the last whole cycle"
            if self._calling.count > len(MMIS):  # both were called in vain: a second failure
                outage = self._calling.first.start - self._outage_start
            if self.fails("recovery", outage <= LONGEST_OUTAGE + self.doubt_ns):
                self.report(
                    "recovery", atp, "outage", span(outage), f"at most {span(LONGEST_OUTAGE)}"
                )
        self.note(f"{atp} is linked to {mmi}{recovery}")
        self._calling = self._cc = self._outage_start = None
        self._is_first_master = False
        self._cab_layer.forget()
        self._cycles = Cycles(self, self._bus, atp, mmi)
        return self._cycles

    def _on_mmi_data(self, frame: Frame) -> None:
        cycles = self._cycles
        if cycles and (cycles.atp, cycles.mmi) == (frame.dst, frame.src):
            self.checked["sleeper"] += 1
            cycles.add_mmi_data(frame)
            self._carry(frame)
        elif self._beat and self._beat.src not in self._obscured and self.fails("sleeper", False):
            self.report("sleeper", frame.src, f"with no link to {frame.dst}", "DT", "silence")

    def _carry(self, frame: Frame) -> None:
        if frame.payload and not self._bus.raw_data:
            self._cab_layer.add_data(frame)

    def summaries(self) -> list[Summary]:
        rows: list[tuple[str, ...]] = []
        for node in sorted({*ROLES, *self._last}):
            last = self._last.get(node)
            heard = clock(last.start, self.doubt_ns) if last and self.is_timed else ""
            rows.append((node, self._state_of(node), str(self._sent[node]), heard))
        summaries = [Summary(("Node", "State", "Frames", "Last heard"), rows)]
        if cab := self._cab_layer.cab:
            is_fresh = "linked" in self._state_of(self._cycles.atp) if self._cycles else False
            text = describe_cab(cab) + ("" if is_fresh else " (stale)")
            summaries.append(Summary(("Cab data",), [(text,)]))
        return summaries

    def _state_of(self, node: str) -> str:
        last, cycles = self._last.get(node), self._cycles
        if not last:
            return "not heard"
        if self.time_ns - last.start <= self._times.takeover + self.doubt_ns:
            if cycles and node in (cycles.atp, cycles.mmi):
                return f"linked to {cycles.mmi if node == cycles.atp else cycles.atp}"
            if self._calling and self._calling.last.src == node:
                return "calling"
        return "silent"
