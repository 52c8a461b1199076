/**
 * The TCX program on a port's ingress. It runs the steps of the entry that the lookup program
 * found. It sends copies, because only then does the kernel say whether the send failed. The last
 * steps undo the edits, so an interface above the port gets each frame as it arrived.
 *
 * A copy costs more than all the rest. So where an entry allows it, most frames of a fast flow are
 * themselves redirected to their last output. The copies between them still find a lost carrier.
 */
import { type Address, Assembler, r0, r1, r2, r3, r4, r5, r9, stack } from "./assembler.js";
import { ifChecksumIsFinished, ifEditingGso, reportChain } from "./chains.js";
import { Control, COPY_EVERY, Cpu, Entry, PortSlot, Skb, Step, StepCode } from "./layout.js";
import {
  begin,
  countFrame,
  cpu,
  increment,
  pointAtInput,
  pointAtItem,
  shared,
  skb,
} from "./program-parts.js";

const [TCX_NEXT, TCX_DROP, TCX_REDIRECT] = [-1, 2, 7];
const TO_INGRESS = 1;
/** Then the program calls itself. A loop would take the verifier ten times as long. */
const STEPS_PER_CALL = 8;
/** The address of the entry, and then of the step that is running. */
const step = r9;
/** The address of an output's PortSlot. */
const output = r3;
const [lengthBefore, newBytes] = [1, 2].map((n): Address => [stack, -8 * n]);

type Edit = Exclude<keyof typeof StepCode, "end" | "output">;

/** Each finds the step's offset in r2, its value in r4 and its flags in r5. */
const edits: Record<Edit, (asm: Assembler) => void> = {
  pushVlan: (asm) => asm.call("skb_vlan_push", skb, r2, r4),
  popVlan: (asm) => asm.call("skb_vlan_pop", skb),
  store(asm) {
    asm.store(8, newBytes, r4);
    asm.call("skb_store_bytes", skb, r2, newBytes, 2, r5);
  },
  adjustChecksum: (asm) => asm.call("l3_csum_replace", skb, r2, 0, r4, 0),
  adjustTransportChecksum: (asm) => asm.call("l4_csum_replace", skb, r2, 0, r4, r5),
  adjustReceivedSum(asm) {
    // It fails where the card gave no sum, and then there is nothing to do.
    asm.call("csum_update", skb, r4);
    asm.let(r0, "=", 0);
  },
};

/** The only element of `programMap` must be this program. */
export function actionProgram(sharedMap: number, programMap: number): Uint8Array {
  const asm = new Assembler();
  begin(asm, sharedMap);
  asm.load(4, r0, [cpu, Cpu.interfaceIndex]);
  asm.load(4, r1, [skb, Skb.interfaceIndex]);
  asm.gotoIf(r0, "!=", r1, "pass");
  findNextStep(asm);
  for (let n = 0; n < STEPS_PER_CALL; n++) runStep(asm);
  asm.refer(r2, "map", programMap);
  asm.call("tail_call", skb, r2, 0);

  // An edit fails only for want of memory.
  asm.label("edit failed");
  asm.count([shared, Control.failedEdits], 1);
  finish(asm);
  asm.return(TCX_DROP);

  asm.label("redirect");
  findOutput(asm);
  asm.store(8, [output, PortSlot.redirected], 1);
  countSent(asm);
  finish(asm);
  asm.load(4, r1, [output, PortSlot.interfaceIndex]);
  asm.call("redirect", r1, 0);
  asm.return(TCX_REDIRECT);

  asm.label("end");
  increment(asm, Cpu.hits);
  asm.label("pass");
  release(asm);
  asm.return(TCX_NEXT);
  return asm.finish();
}

function finish(asm: Assembler): void {
  increment(asm, Cpu.hits);
  release(asm);
}

/** This program also ends a miss, since the frame is in the ring only once the lookup has returned. */
function release(asm: Assembler): void {
  asm.store(4, [cpu, Cpu.interfaceIndex], 0);
  // On x86 no store passes an earlier one.
  if (process.arch === "x64") asm.store(4, [cpu, Cpu.busy], 0);
  else asm.publish([cpu, Cpu.busy], 0);
}

/** The socket has been passed, so the frame must arrive again. Its lookup will then be a miss. */
function handBackChain(asm: Assembler): void {
  reportChain(asm, step);
  finish(asm);
  asm.load(4, r1, [skb, Skb.interfaceIndex]);
  asm.call("redirect", r1, TO_INGRESS);
  asm.return(TCX_REDIRECT);
}

/** Before the first step, it also checks and counts the frame. */
function findNextStep(asm: Assembler): void {
  asm.load(4, r0, [cpu, Cpu.entry]);
  pointAtItem(asm, step, Entry, r0);
  asm.load(4, r1, [cpu, Cpu.nextStep]);
  asm.unless(r1, "!=", 0, () => {
    ifEditingGso(asm, step, () => ifChecksumIsFinished(asm, () => handBackChain(asm)));
    countFrame(asm, [step, Entry.usage]);
    pointAtInput(asm, r3, step);
    countFrame(asm, [r3, PortSlot.received]);
    asm.load(4, r0, [skb, Skb.gsoSize]);
    asm.load(4, r1, [skb, Skb.length]);
    asm.unless(r0, "==", 0, () => asm.store(4, [r3, PortSlot.gsoLength], r1));
  });
  asm.load(4, r1, [cpu, Cpu.nextStep]);
  increment(asm, Cpu.nextStep, STEPS_PER_CALL * Step.size);
  asm.let(r1, "&=", Entry.size - Step.size);
  asm.let(step, "+=", r1);
  asm.let(step, "+=", Entry.steps);
}

function runStep(asm: Assembler): void {
  const done = asm.newLabel();
  asm.load(1, r0, [step, Step.code]);
  asm.gotoIf(r0, "==", StepCode.end, "end");
  asm.load(2, r2, [step, Step.offset]);
  asm.unless(r0, "!=", StepCode.output, () => {
    pad(asm);
    redirectIfFast(asm);
    sendCopy(asm);
    unpad(asm);
    asm.goto(done);
  });
  asm.load(4, r4, [step, Step.value]);
  asm.load(1, r5, [step, Step.flags]);
  for (const [name, write] of Object.entries(edits)) {
    asm.unless(r0, "!=", StepCode[name as Edit], () => {
      write(asm);
      asm.gotoIf(r0, "!=", 0, "edit failed");
      asm.goto(done);
    });
  }
  asm.label(done);
  asm.let(step, "+=", Step.size);
}

/** Takes the least length in r2. */
function pad(asm: Assembler): void {
  asm.load(4, r0, [skb, Skb.length]);
  asm.store(8, lengthBefore, r0);
  asm.unless(r0, ">=", r2, () => asm.call("skb_change_tail", skb, r2, 0));
}

function unpad(asm: Assembler): void {
  asm.load(4, r0, [skb, Skb.length]);
  asm.load(8, r2, lengthBefore);
  asm.unless(r0, "==", r2, () => asm.call("skb_change_tail", skb, r2, 0));
}

function redirectIfFast(asm: Assembler): void {
  asm.load(1, r0, [step, Step.flags]);
  asm.unless(r0, "==", 0, () => {
    asm.load(4, r0, [cpu, Cpu.inWindow]);
    asm.unless(r0, "<", COPY_EVERY, () => asm.gotoIf(r0, "&", COPY_EVERY - 1, "redirect"));
  });
}

function sendCopy(asm: Assembler): void {
  const [sent, notSent] = [asm.newLabel(), asm.newLabel()];
  findOutput(asm);
  asm.load(4, r2, [output, PortSlot.interfaceIndex]);
  asm.call("clone_redirect", skb, r2, 0);
  findOutput(asm);
  // NET_XMIT_CN: the qdisc took this frame, though it is congested.
  asm.unless(r0, "==", 2, () => asm.gotoIf(r0, "!=", 0, notSent));
  countSent(asm);
  asm.goto(sent);

  asm.label(notSent);
  asm.count([output, PortSlot.failed], 1);
  asm.load(4, r0, [output, PortSlot.haltsOnFailure]);
  asm.unless(r0, "==", 0, () => asm.publish([shared, Control.halted], 1));
  asm.label(sent);
}

function findOutput(asm: Assembler): void {
  asm.load(4, r4, [step, Step.value]);
  pointAtItem(asm, output, PortSlot, r4);
}

function countSent(asm: Assembler): void {
  countFrame(asm, [output, PortSlot.sent]);
  asm.load(4, r0, [skb, Skb.hasTag]);
  asm.unless(r0, "==", 0, () => asm.count([output, PortSlot.tagged], 1));
}
