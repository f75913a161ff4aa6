// What a contract's ABI says about the types of its functions and events.
import type { Abi, AbiEvent, AbiFunction } from 'viem';
import type { CanonicalList, InputList } from '../../abi/values.js';

type Joined<Params> = Params extends readonly [infer First, ...infer Rest]
  ? `${Spelled<First>}${Rest extends [] ? '' : `,${Joined<Rest>}`}`
  : Params extends readonly []
    ? ''
    : string;

type Spelled<Param> = Param extends { readonly type: `tuple${infer Suffix}`; readonly components: infer Components }
  ? `(${Joined<Components>})${Suffix}`
  : Param extends { readonly type: infer Type extends string }
    ? Type
    : string;

/** An item goes by its name, and by its full signature, which tells overloads apart. */
type NameOf<Item> = Item extends { readonly name: infer Name extends string; readonly inputs: infer Inputs }
  ? Name | `${Name}(${Joined<Inputs>})`
  : never;

type Named<Item, Name> = Item extends unknown ? (Name extends NameOf<Item> ? Item : never) : never;

export type EventsOf<ContractAbi extends Abi> = Extract<ContractAbi[number], AbiEvent>;
export type EventName<ContractAbi extends Abi> = NameOf<EventsOf<ContractAbi>>;
export type EventNamed<ContractAbi extends Abi, Name> = Extract<Named<EventsOf<ContractAbi>, Name>, AbiEvent>;

type FunctionsOf<ContractAbi extends Abi> = Extract<ContractAbi[number], AbiFunction>;
export type FunctionName<ContractAbi extends Abi> = NameOf<FunctionsOf<ContractAbi>>;

type InputsOf<Item> = Item extends { readonly inputs: infer Inputs } ? InputList<Inputs> : never;
export type FunctionArgs<ContractAbi extends Abi, Name> = InputsOf<Named<FunctionsOf<ContractAbi>, Name>>;

type Returned<Item, Args> = Item extends AbiFunction
  ? Args extends InputsOf<Item>
    ? CanonicalList<Item['outputs']> extends infer Values extends readonly unknown[]
      ? number extends Values['length']
        ? unknown
        : Values extends readonly []
          ? undefined
          : Values extends readonly [infer Only]
            ? Only
            : Values
      : never
    : never
  : never;

/** One output as itself, several as a list, none as `undefined`. */
export type FunctionResult<ContractAbi extends Abi, Name, Args> = Returned<Named<FunctionsOf<ContractAbi>, Name>, Args>;

type ConstructorOf<ContractAbi extends Abi> = Extract<ContractAbi[number], { readonly type: 'constructor' }>;

type ConstructorArgs<ContractAbi extends Abi> = [ConstructorOf<ContractAbi>] extends [never]
  ? readonly []
  : InputsOf<ConstructorOf<ContractAbi>>;

export type ConstructorArgsField<ContractAbi extends Abi> =
  readonly [] extends ConstructorArgs<ContractAbi>
    ? { readonly args?: ConstructorArgs<ContractAbi> | undefined }
    : { readonly args: ConstructorArgs<ContractAbi> };
