/** An item's place in a `Fifo`. */
export class FifoNode<T> {
  next: FifoNode<T> | undefined;

  constructor(
    readonly item: T,
    public previous: FifoNode<T> | undefined,
  ) {}
}

/**
 * A queue from which any item can be removed in constant time. A `Set` would do, but V8 links each hash table that a
 * `Set` outgrows to the next table. Under steady traffic, that chain keeps every item that ever waited alive until a
 * full garbage collection.
 */
export class Fifo<T> {
  size = 0;
  first: FifoNode<T> | undefined;
  last: FifoNode<T> | undefined;

  add(item: T): FifoNode<T> {
    return this.addAgain(new FifoNode(item, undefined));
  }

  /** Adds a node that is in no queue. It spares an item that often leaves and returns a new node each time. */
  addAgain(node: FifoNode<T>): FifoNode<T> {
    node.previous = this.last;
    if (this.last) this.last.next = node;
    else this.first = node;
    this.last = node;
    this.size++;
    return node;
  }

  has(node: FifoNode<T>): boolean {
    return node.previous !== undefined || node === this.first;
  }

  /** Does nothing if the node has already been removed. */
  delete(node: FifoNode<T>): void {
    const { previous, next } = node;
    if (!this.has(node)) return;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    node.previous = node.next = undefined;
    this.size--;
  }
}
