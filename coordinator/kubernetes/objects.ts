// Kubernetes objects as they are on the wire, as far as the controller reads them.
import type { V1Container, V1PodSpec } from '@kubernetes/client-node';

export interface Kind {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
}

export const DEPLOYMENTS: Kind = { apiVersion: 'apps/v1', kind: 'Deployment', plural: 'deployments' };
export const PODS: Kind = { apiVersion: 'v1', kind: 'Pod', plural: 'pods' };
export const EVENTS: Kind = { apiVersion: 'v1', kind: 'Event', plural: 'events' };

export type Labels = Readonly<Record<string, string>>;

export interface Metadata {
  readonly name: string;
  readonly uid: string;
  readonly resourceVersion: string;
  readonly generation?: number;
  readonly labels?: Labels;
  readonly annotations?: Labels;
  readonly finalizers?: readonly string[];
  readonly deletionTimestamp?: string;
  readonly ownerReferences?: readonly {
    readonly apiVersion: string;
    readonly kind: string;
    readonly name: string;
    readonly uid: string;
    readonly controller?: boolean;
  }[];
}

export interface Stored {
  readonly metadata: Metadata;
}

export interface PodTemplate {
  readonly metadata: { readonly labels: Labels; readonly annotations?: Labels };
  readonly spec: V1PodSpec & { readonly containers: [V1Container] };
}

export interface Explained {
  readonly reason?: string;
  readonly message?: string;
}

interface Conditions {
  readonly conditions?: readonly (Explained & { readonly type: string; readonly status: string })[];
}

export interface Deployment extends Stored {
  readonly spec: { readonly replicas: number; readonly template: PodTemplate };
  readonly status?: Conditions;
}

interface ContainerStatus {
  readonly state?: { readonly waiting?: Explained };
  readonly lastState?: { readonly terminated?: Explained & { readonly exitCode: number } };
}

export interface Pod extends Stored {
  readonly status?: Conditions & { readonly containerStatuses?: readonly ContainerStatus[] };
}
